//! Which files an output may replace.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::base::{Error, Result};

const HEAD_BYTES: u64 = 4096;
const PLACEHOLDER_BYTES: usize = 32;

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

/// Only one short line of words, such as `old`, is taken for a placeholder.
pub(crate) fn could_be_input(head: &[u8]) -> bool {
    head.len() > PLACEHOLDER_BYTES || !head.trim_ascii().iter().all(|&byte| byte.is_ascii_alphabetic() || byte == b' ')
}

/// For a file that the user names: it may replace an earlier one of its `kind`, and nothing else of worth.
pub(crate) fn spare_inputs(path: &Path, kind: &str, is_of_kind: impl FnOnce(&[u8]) -> bool) -> Result<()> {
    match head_of(path) {
        Some(head) if could_be_input(&head) && !is_of_kind(&head) => Err(Error::settings(format!(
            "{} exists and is no {kind}; give the {kind} another name, or remove the file",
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
