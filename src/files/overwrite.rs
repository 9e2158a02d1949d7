//! Which files an output may replace.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::base::{Error, Result, SECTOR_BYTES};

const HEAD_BYTES: u64 = 4096;

/// The start of a regular file that is not empty; no bytes if it cannot be read.
pub(crate) fn head_of(path: &Path) -> Option<Vec<u8>> {
    path.metadata().ok().filter(|found| found.is_file() && found.len() > 0)?;
    let mut head = Vec::new();
    let _ = File::open(path).and_then(|file| file.take(HEAD_BYTES).read_to_end(&mut head));
    Some(head)
}

pub(crate) fn begins_with(path: &Path, start: impl AsRef<[u8]>) -> bool {
    head_of(path).is_some_and(|head| head.starts_with(start.as_ref()))
}

/// A trace can have any columns and an image any bytes, so only a few plain words are sure to be neither, nor settings.
/// A head of whole sectors is that of an image, or of a file too long to judge.
pub(crate) fn could_be_input(head: &[u8]) -> bool {
    let is_prose = |byte: &u8| byte.is_ascii_whitespace() || byte.is_ascii_graphic() && !b"0123456789=".contains(byte);
    (head.len() as u64).is_multiple_of(SECTOR_BYTES) || !head.iter().all(is_prose)
}

/// For a file that the user names: it may replace an earlier one of its `kind`, and nothing that nandlab could read.
pub(crate) fn spare_inputs(path: &Path, kind: &str, is_of_kind: impl FnOnce(&[u8]) -> bool) -> Result<()> {
    match head_of(path) {
        Some(head) if could_be_input(&head) && !is_of_kind(&head) => Err(Error::settings(format!(
            "{} exists and is no {kind}, but could be a trace, a device, a study or an image; give the {kind} another \
             name, or remove the file",
            path.display()
        ))),
        _ => Ok(()),
    }
}

/// For a file that nandlab names: it may replace only what nandlab wrote there.
pub(crate) fn spare_foreign(path: &Path, is_ours: impl FnOnce(&[u8]) -> bool) -> Result<()> {
    match head_of(path) {
        Some(head) if !is_ours(&head) => Err(Error::settings(format!(
            "{} is not as nandlab wrote it, and would be replaced; move it, or name another folder with --out",
            path.display()
        ))),
        _ => Ok(()),
    }
}
