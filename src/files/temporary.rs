//! Temporary files with names, which are listed so that a program that is told to end can remove them.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

static LIVE: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn live() -> MutexGuard<'static, Vec<PathBuf>> {
    LIVE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A file that is removed when this is dropped, unless it has been renamed.
#[derive(Debug)]
pub(crate) struct Temporary(PathBuf);

impl Temporary {
    /// A private file is for its owner alone; any other gets the usual permissions.
    pub fn create(folder: &Path, is_private: bool) -> io::Result<(File, Self)> {
        let (mut live, mut builder) = (live(), tempfile::Builder::new());
        builder.prefix(".nandlab-");
        let made = if is_private {
            builder.tempfile_in(folder)
        } else {
            builder.make_in(folder, |path| File::create_new(path))
        };
        let (file, path) = made?.keep()?;
        live.push(path.clone());
        Ok((file, Self(path)))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        let mut live = live();
        live.retain(|path| *path != self.0);
        // It is gone already if it was renamed.
        let _ = std::fs::remove_file(&self.0);
    }
}

/// Removes all, and lets no more be made while `end` ends the program.
pub(crate) fn remove_all_and<T>(end: impl FnOnce() -> T) -> T {
    let live = live();
    live.iter().for_each(|path| drop(std::fs::remove_file(path)));
    end()
}
