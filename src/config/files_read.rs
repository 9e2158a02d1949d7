//! The files that a run's parts have read, by which a sweep knows whether a stored point still holds.

use std::path::Path;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::base::hex;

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
        let content = file.is_file().then(|| std::fs::read(file).ok()).flatten();
        Self { file: file.to_string_lossy().into(), sha256: content.map(|content| hex(&Sha256::digest(content))) }
    }
}
