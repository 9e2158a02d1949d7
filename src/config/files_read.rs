//! The files that a run's parts have read, by which a sweep knows whether a stored point still holds.

use std::fs::File;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::base::{hex, sha256_of};

/// A file that a part has read, or has looked for.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FileRead {
    /// Its path, as the part gave it.
    pub file: String,
    /// The hash of its content; `None` if it could not be read.
    pub sha256: Option<String>,
}

impl FileRead {
    pub(crate) fn now(file: &Path) -> Self {
        // Reading a pipe would take its content from the part.
        let sum = file.is_file().then(|| File::open(file).and_then(sha256_of).ok()).flatten();
        Self { file: file.to_string_lossy().into(), sha256: sum.map(|sum| hex(&sum)) }
    }
}
