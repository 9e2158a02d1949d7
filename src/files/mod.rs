//! Reading small text files as people save them, and writing files whole or not at all.

pub(crate) mod overwrite;
pub(crate) mod temporary;

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::base::{Bytes, Error, Result};
use crate::files::temporary::Temporary;

const SMALL_FILE_LIMIT: Bytes = Bytes::mib(1);

/// The encoding that a file's first bytes show: by a byte-order mark, or by UTF-16's zero bytes.
pub(crate) fn encoding_of(head: &[u8]) -> &'static Encoding {
    if let Some((encoding, _)) = Encoding::for_bom(head) {
        return encoding;
    }
    let head = &head[..head.len().min(16)];
    let zeros_at = |parity| head.len() >= 4 && head.iter().enumerate().all(|(at, &b)| (b == 0) == (at % 2 == parity));
    match (zeros_at(1), zeros_at(0)) {
        (true, _) => UTF_16LE,
        (_, true) => UTF_16BE,
        _ => UTF_8,
    }
}

pub(crate) fn read_small_text(path: &Path) -> Result<String> {
    read_text(path, SMALL_FILE_LIMIT, "settings file")
}

/// Reads a `kind` of file in any Unicode encoding and with any line ends. Bytes of a legacy code
/// page become U+FFFD, which is harmless in a comment and refused anywhere else.
pub(crate) fn read_text(path: &Path, limit: Bytes, kind: &str) -> Result<String> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(limit.0 + 1).read_to_end(&mut bytes))
        .map_err(|cause| Error::input(format!("cannot read {}: {cause}", path.display())))?;
    if bytes.len() as u64 > limit.0 {
        let limit = limit.rounded();
        return Err(Error::input(format!("over the limit of {limit} for a {kind}")).at(path.display()));
    }
    Ok(decoded(&bytes))
}

pub(crate) fn decoded(bytes: &[u8]) -> String {
    let (text, ..) = encoding_of(bytes).decode(bytes);
    text.trim_end_matches('\u{1a}').replace("\r\n", "\n").replace('\r', "\n")
}

/// A file that appears under its name only when [`finish`](Self::finish) succeeds.
pub(crate) struct AtomicFile {
    writer: BufWriter<File>,
    /// Absent for a pipe or a device, which is written in place.
    temporary: Option<Temporary>,
    path: PathBuf,
}

impl AtomicFile {
    pub fn create(path: &Path) -> Result<Self> {
        Self::try_create(path).map_err(|cause| Error::output(path.display(), cause))
    }

    fn try_create(path: &Path) -> io::Result<Self> {
        if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
            let file = File::options().write(true).open(path)?;
            return Ok(Self { writer: BufWriter::new(file), temporary: None, path: path.into() });
        }
        // Follow a link, so that the file it names is replaced and the link stays.
        let path = path.canonicalize().unwrap_or_else(|_| path.into());
        let (file, temporary) = Temporary::create(folder_of(&path), false)?;
        Ok(Self { writer: BufWriter::with_capacity(1 << 16, file), temporary: Some(temporary), path })
    }

    /// The error for a failed write to this file.
    pub fn failed(&self, cause: io::Error) -> Error {
        Error::output(self.path.display(), cause)
    }

    pub fn finish(mut self) -> Result<()> {
        self.writer.flush().map_err(|cause| self.failed(cause))?;
        let Some(temporary) = &self.temporary else { return Ok(()) };
        let synced = self.writer.get_ref().sync_all();
        synced.and_then(|()| std::fs::rename(temporary.path(), &self.path)).map_err(|cause| self.failed(cause))
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

pub(crate) fn write_whole(path: &Path, content: impl AsRef<[u8]>) -> Result<()> {
    let mut file = AtomicFile::create(path)?;
    file.write_all(content.as_ref()).map_err(|cause| file.failed(cause))?;
    file.finish()
}

/// Any text as one word of a POSIX shell's, in quotes only if it must be.
pub(crate) fn shell_word(text: &str) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "-_.,:/=+".contains(c);
    // zsh takes `=name` for the path of a command.
    if text.chars().all(is_plain) && !text.is_empty() && !text.starts_with('=') {
        return text.into();
    }
    format!("'{}'", text.replace('\'', r"'\''"))
}

pub(crate) fn create_folder(path: &Path) -> Result<()> {
    std::fs::create_dir_all(path).map_err(|cause| Error::output(path.display(), cause))
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Whether two paths name one file, be it there or not.
pub(crate) fn same_file(one: &Path, other: &Path) -> bool {
    let resolved = |path: &Path| {
        path.canonicalize().ok().or_else(|| Some(folder_of(path).canonicalize().ok()?.join(path.file_name()?)))
    };
    resolved(one).is_some_and(|one| Some(one) == resolved(other))
}
