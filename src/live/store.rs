//! The drive's data: a sparse file, on disk or in memory.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;

use rustix::fs::{FallocateFlags, FlockOperation, MemfdFlags, SeekFrom, fallocate, flock, memfd_create, seek};
use rustix::io::Errno;

use crate::base::{Bytes, Error, Result};
use crate::files::folder_of;

pub(crate) struct Store {
    pub(super) file: File,
    pub bytes: u64,
    /// Whether it outlives the process, so that a flush has something to do.
    pub(super) is_image: bool,
}

impl Store {
    pub fn in_memory(bytes: u64) -> Result<Self> {
        let file = memfd_create("nandlab", MemfdFlags::CLOEXEC).map(File::from).map_err(io::Error::from);
        let file = file.and_then(|file| file.set_len(bytes).map(|()| file));
        let failed = |cause| {
            Error::output("the drive's memory", format!("{cause}; raise `ulimit -f`, or give a smaller --size"))
        };
        Ok(Self { file: file.map_err(failed)?, bytes, is_image: false })
    }

    /// Opens and locks a raw image. One that is missing or empty gets the `wanted` size, or else the drive's.
    pub fn image(path: &Path, wanted: Option<u64>, capacity: u64) -> Result<Self> {
        let refused = |cause: String| Error::input(cause).at(path.display());
        let failed = |cause: io::Error| refused(format!("cannot use it as an image: {cause}"));
        if path.metadata().is_ok_and(|found| !found.is_file()) {
            return Err(refused("an image must be a regular file".into()));
        }
        let file = File::options().read(true).write(true).create(true).truncate(false).open(path).map_err(failed)?;
        flock(&file, FlockOperation::NonBlockingLockExclusive).map_err(|cause| match cause {
            Errno::WOULDBLOCK => refused("another server is using this image; stop it, or name another".into()),
            other => failed(other.into()),
        })?;
        let bytes = match (file.metadata().map_err(failed)?.len(), wanted) {
            (0, _) => {
                let bytes = wanted.unwrap_or(capacity);
                let size = Bytes(bytes).rounded();
                file.set_len(bytes).map_err(|cause| refused(format!("cannot make it {size}: {cause}; try --size")))?;
                file.sync_all().and_then(|()| File::open(folder_of(path))?.sync_all()).map_err(failed)?;
                bytes
            }
            (found, Some(wanted)) if found != wanted => {
                let (found, wanted) = (Bytes(found), Bytes(wanted));
                return Err(refused(format!("it has {found}, not {wanted}; resize it with truncate, or name another")));
            }
            (found, _) if found > capacity => {
                let (found, capacity) = (Bytes(found).rounded(), Bytes(capacity).rounded());
                return Err(refused(format!("it has {found}, and the drive only {capacity}; use a larger device")));
            }
            (found, _) => found,
        };
        Ok(Self { file, bytes, is_image: true })
    }

    /// Makes a range read as zeroes, and gives its space back if it may.
    pub(super) fn zero(&self, offset: u64, length: u64, keeps_space: bool) -> io::Result<()> {
        let way = if keeps_space && self.is_image { FallocateFlags::ZERO_RANGE } else { FallocateFlags::PUNCH_HOLE };
        match fallocate(&self.file, way | FallocateFlags::KEEP_SIZE, offset, length) {
            Err(Errno::OPNOTSUPP | Errno::NOSYS) => {
                let zeroes = vec![0; length.min(1 << 20) as usize];
                let write =
                    |at: u64| self.file.write_all_at(&zeroes[..zeroes.len().min((offset + length - at) as usize)], at);
                (offset..offset + length).step_by(zeroes.len()).try_for_each(write)
            }
            outcome => Ok(outcome?),
        }
    }

    /// The first range from `offset` on that is not a hole.
    pub(super) fn data_from(&self, offset: u64) -> io::Result<Option<Range<u64>>> {
        match seek(&self.file, SeekFrom::Data(offset)) {
            Ok(start) => Ok(Some(start..seek(&self.file, SeekFrom::Hole(start))?)),
            Err(Errno::NXIO) => Ok(None),
            Err(cause) => Err(cause.into()),
        }
    }

    pub fn has_data(&self) -> bool {
        !matches!(self.data_from(0), Ok(None))
    }
}
