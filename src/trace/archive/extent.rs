//! Bytes that can be read again from any place, without being unpacked to disk.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use crate::files::temporary::Temporary;
use crate::trace::stream::Stream;

/// A stream, and the byte of its store that it has come to.
type Place = (u64, Stream);

type Reopen = Box<dyn Fn() -> io::Result<Stream> + Send + Sync + UnwindSafe + RefUnwindSafe>;

enum Store {
    File(PathBuf),
    Copy(Arc<Temporary>),
    Memory(Arc<[u8]>),
    /// It only goes forward. A reader leaves its place for the next, so that members read in order take one pass.
    Unpacked {
        reopen: Reopen,
        left: Option<Mutex<Option<Place>>>,
    },
}

#[derive(Clone)]
pub(in crate::trace) struct Extent {
    store: Arc<Store>,
    start: u64,
    /// The most that it can have, where that is not known.
    pub length: u64,
}

impl Extent {
    fn whole(store: Store, length: u64) -> Self {
        Self { store: Arc::new(store), start: 0, length }
    }

    pub fn file(path: PathBuf) -> io::Result<Self> {
        let length = path.metadata()?.len();
        Ok(Self::whole(Store::File(path), length))
    }

    pub fn copy(file: Arc<Temporary>) -> io::Result<Self> {
        let length = file.path().metadata()?.len();
        Ok(Self::whole(Store::Copy(file), length))
    }

    pub fn memory(bytes: Arc<[u8]>) -> Self {
        let length = bytes.len() as u64;
        Self::whole(Store::Memory(bytes), length)
    }

    /// What `reopen` gives. An archive comes with a first stream. A member has none and keeps none, since each holds a file open.
    pub(super) fn unpacked(reopen: Reopen, opened: Option<Stream>, length: u64) -> Self {
        Self::whole(Store::Unpacked { reopen, left: opened.map(|stream| Mutex::new(Some((0, stream)))) }, length)
    }

    pub(super) fn part(&self, start: u64, length: u64) -> Self {
        let start = start.min(self.length);
        Self { store: self.store.clone(), start: self.start + start, length: length.min(self.length - start) }
    }

    pub(super) fn can_seek(&self) -> bool {
        !matches!(*self.store, Store::Unpacked { .. })
    }

    pub fn reader(&self) -> ExtentReader {
        ExtentReader { extent: self.clone(), position: 0, place: None }
    }

    fn open_at(&self, at: u64, own: Option<Place>) -> io::Result<Place> {
        let file = |path| File::open(path).and_then(|mut file| file.seek(SeekFrom::Start(at)).map(|_| file));
        let stream: Stream = match &*self.store {
            Store::File(path) => Box::new(file(path.as_path())?),
            Store::Copy(copy) => Box::new(file(copy.path())?),
            Store::Memory(bytes) => {
                let mut cursor = Cursor::new(bytes.clone());
                cursor.set_position(at);
                Box::new(cursor)
            }
            Store::Unpacked { reopen, left } => {
                let earlier = own.or_else(|| left.as_ref()?.lock().unwrap_or_else(PoisonError::into_inner).take());
                let (from, mut stream) = match earlier.filter(|(from, _)| *from <= at) {
                    Some(place) => place,
                    None => (0, reopen()?),
                };
                io::copy(&mut stream.by_ref().take(at - from), &mut io::sink())?;
                stream
            }
        };
        Ok((at, stream))
    }
}

pub(in crate::trace) struct ExtentReader {
    extent: Extent,
    position: u64,
    place: Option<Place>,
}

impl ExtentReader {
    /// Closes its stream, where dropping it would leave that open for another reader.
    pub(super) fn close(mut self) {
        self.place = None;
    }
}

impl Read for ExtentReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let most = self.extent.length.saturating_sub(self.position).min(buffer.len() as u64) as usize;
        if most == 0 {
            return Ok(0);
        }
        let at = self.extent.start + self.position;
        let (_, mut stream) = match self.place.take() {
            Some(place) if place.0 == at => place,
            other => self.extent.open_at(at, other)?,
        };
        let count = stream.read(&mut buffer[..most])?;
        self.position += count as u64;
        self.place = Some((at + count as u64, stream));
        Ok(count)
    }
}

impl Seek for ExtentReader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::Current(by) => self.position.checked_add_signed(by),
            SeekFrom::End(by) => self.extent.length.checked_add_signed(by),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}

impl Drop for ExtentReader {
    fn drop(&mut self) {
        if let (Store::Unpacked { left: Some(left), .. }, Some(place)) = (&*self.extent.store, self.place.take()) {
            *left.lock().unwrap_or_else(PoisonError::into_inner) = Some(place);
        }
    }
}
