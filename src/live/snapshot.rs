//! A drive's data and state in one file.
//!
//! The state is kept as the requests that led to it. The model is deterministic, so they restore it exactly, and they
//! can age any other scheme, a shadow or a later version of the model as well.
//!
//! Version 1 is the bytes `\x89NLS\r\n\x1a\n`, the version in 32 bits, one zstd frame, and the SHA-256 of all before
//! it. The frame has three sections: a JSON header, the history as a native trace, and the data as offsets with their
//! bytes. A section is records that each begin with a 32-bit length, and ends with an empty one. Numbers are
//! little-endian.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::store::Store;
use crate::base::{Error, Fact, Note, Result, Summing, note, sha256_of};
use crate::config::Registry;
use crate::device::{Device, StoredDevice};
use crate::files::AtomicFile;
use crate::files::overwrite::spare_inputs;
use crate::run::Run;
use crate::trace::{Recorder, Trace};

const MAGIC: &[u8; 8] = b"\x89NLS\r\n\x1a\n";
const VERSION: u32 = 1;
const PREFIX_BYTES: u64 = MAGIC.len() as u64 + 4;
const DIGEST_BYTES: u64 = 32;
/// The most bytes in one record.
const RECORD_LIMIT: usize = 1 << 20;

#[derive(Serialize, Deserialize)]
pub(crate) struct Header {
    nandlab: String,
    device: StoredDevice,
    pub policy: String,
    pub seed: u64,
    pub export_bytes: u64,
    pub requests: u64,
}

/// Writes each slice as a record with its length. A section is records that end in an empty one.
struct Records<W>(W);

impl<W: Write> Records<W> {
    fn put(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.write_all(&(bytes.len() as u32).to_le_bytes())?;
        self.0.write_all(bytes)
    }
}

impl<W: Write> Write for Records<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let part = &bytes[..bytes.len().min(RECORD_LIMIT)];
        if part.is_empty() { Ok(0) } else { self.put(part).map(|()| part.len()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Hands each record of a section to `take`.
fn read_section(input: &mut impl Read, mut take: impl FnMut(&[u8]) -> io::Result<()>) -> io::Result<()> {
    let (mut length, mut record) = ([0; 4], Vec::new());
    loop {
        input.read_exact(&mut length)?;
        match u32::from_le_bytes(length) as usize {
            0 => return Ok(()),
            length @ ..=RECORD_LIMIT => record.resize(length, 0),
            _ => return Err(io::Error::other("a record is too long")),
        }
        input.read_exact(&mut record)?;
        take(&record)?;
    }
}

/// `run` must have its cache's size in its device.
pub(super) fn save(path: &Path, run: &Run, history: &mut Recorder, store: &Store) -> Result<()> {
    let header = Header {
        nandlab: env!("CARGO_PKG_VERSION").into(),
        device: StoredDevice::of(&run.device),
        policy: run.policy.clone(),
        seed: run.options.seed,
        export_bytes: store.bytes,
        requests: history.requests,
    };
    let mut file = AtomicFile::create(path)?;
    let mut write = || {
        let mut summed = Summing(&mut file, Sha256::new());
        summed.write_all(&[&MAGIC[..], &VERSION.to_le_bytes()].concat())?;
        let mut body = Records(zstd::Encoder::new(summed, 1)?);
        body.put(&serde_json::to_vec(&header)?)?;
        body.put(&[])?;
        history.copy_to(&mut body)?;
        body.put(&[])?;
        write_data(store, &mut body)?;
        body.put(&[])?;
        let Summing(file, sum) = body.0.finish()?;
        file.write_all(&sum.finalize())
    };
    write().map_err(|cause| Error::output(path.display(), cause))?;
    file.finish()
}

/// A record is an offset and the bytes there.
fn write_data(store: &Store, body: &mut Records<impl Write>) -> io::Result<()> {
    const PIECE: u64 = RECORD_LIMIT as u64 / 2;
    let (mut offset, mut record) = (0, Vec::new());
    while let Some(range) = store.data_from(offset)? {
        for start in range.clone().step_by(PIECE as usize) {
            record.resize(8 + PIECE.min(range.end - start) as usize, 0);
            record[..8].copy_from_slice(&start.to_le_bytes());
            store.file.read_exact_at(&mut record[8..], start)?;
            if record[8..].iter().any(|&byte| byte != 0) {
                body.put(&record)?;
            }
        }
        offset = range.end;
    }
    Ok(())
}

/// A snapshot whose checksum holds, read as far as its data.
pub(crate) struct Snapshot {
    path: PathBuf,
    pub header: Header,
    /// `None` if the drive never had a request.
    pub history: Option<Trace>,
    body: zstd::Decoder<'static, BufReader<File>>,
}

/// Leaves the file at its body.
fn verify(file: &mut File) -> io::Result<Result<(), String>> {
    let mut prefix = Vec::new();
    Read::take(&*file, PREFIX_BYTES).read_to_end(&mut prefix)?;
    let Some(version) = prefix.strip_prefix(MAGIC).and_then(|rest| rest.try_into().ok()).map(u32::from_le_bytes) else {
        return Ok(Err("it is not a snapshot, or its start is damaged; a raw image goes with --image".into()));
    };
    if version != VERSION {
        return Ok(Err(format!(
            "it is damaged, or a snapshot of version {version}, and this nandlab reads {VERSION}; upgrade nandlab"
        )));
    }
    file.rewind()?;
    let body = Read::take(&*file, file.metadata()?.len().saturating_sub(DIGEST_BYTES));
    let (sum, mut stored) = (sha256_of(body)?, Vec::new());
    file.read_to_end(&mut stored)?;
    file.seek(io::SeekFrom::Start(PREFIX_BYTES))?;
    let is_whole = sum[..] == stored[..];
    Ok(if is_whole { Ok(()) } else { Err("it is cut off or damaged (its checksum differs); use another copy".into()) })
}

impl Snapshot {
    pub fn begins(head: &[u8]) -> bool {
        head.starts_with(MAGIC)
    }

    pub fn check_destination(path: &Path) -> Result<()> {
        spare_inputs(path, "snapshot", Self::begins)
    }

    pub fn open(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        let unreadable = |cause: io::Error| Error::input(format!("cannot read the snapshot: {cause}")).at(&name);
        if path.metadata().is_ok_and(|found| !found.is_file()) {
            return Err(Error::input("a snapshot must be a regular file").at(&name));
        }
        let mut file = File::open(path).map_err(unreadable)?;
        verify(&mut file).map_err(unreadable)?.map_err(|cause| Error::input(cause).at(&name))?;
        let (mut body, mut header) = (zstd::Decoder::new(file).map_err(unreadable)?.single_frame(), None);
        read_section(&mut body, |json| Ok(serde_json::from_slice(json).map(|read| header = Some(read))?))
            .map_err(unreadable)?;
        let header: Header = header.ok_or_else(|| unreadable(io::Error::other("it has no header")))?;
        let history = Trace::temporary(&name, |file| read_section(&mut body, |bytes| file.write_all(bytes)))?;
        Ok(Self { path: path.into(), history: (header.requests > 0).then_some(history), header, body })
    }

    pub fn device(&self, registry: &Registry) -> Result<Device> {
        self.header.device.device(registry).map_err(|error| error.at(self.path.display()))
    }

    /// What makes the state that `run` gets differ from the one that was saved.
    pub fn note(&self, run: &Run) -> Option<Note> {
        let (header, settings) = (&self.header, StoredDevice::of(&run.device).settings);
        let others = header.device.settings.iter().filter(|&(key, value)| settings.get(key) != Some(value));
        let mut differences: Vec<String> = others.map(|(key, value)| format!("{key} = {value}")).collect();
        differences.extend((header.policy != run.policy).then(|| format!("--policy {}", header.policy)));
        differences.extend((header.seed != run.options.seed).then(|| format!("--seed {}", header.seed)));
        differences
            .extend((header.nandlab != env!("CARGO_PKG_VERSION")).then(|| format!("nandlab {}", header.nandlab)));
        (!differences.is_empty()).then(|| {
            let differences = Fact::new(differences.clone(), differences.join(", "));
            note!(
                "snapshot-differs",
                "the snapshot was made with {differences}; this drive was aged by the same requests",
                differences
            )
        })
    }

    /// Fills a store that has no data.
    pub fn restore_data(mut self, store: &Store) -> Result<()> {
        let put = |record: &[u8]| {
            let found = record.split_first_chunk().map(|(offset, data)| (u64::from_le_bytes(*offset), data));
            let inside = found.filter(|(offset, data)| offset.saturating_add(data.len() as u64) <= store.bytes);
            let (offset, data) = inside.ok_or_else(|| io::Error::other("it has data outside the drive"))?;
            store.file.write_all_at(data, offset)
        };
        read_section(&mut self.body, put)
            .and_then(|()| store.file.sync_data())
            .map_err(|cause| Error::output(format!("the data of {}", self.path.display()), cause))
    }
}
