//! A collector or a placement as a setting names it.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use crate::base::unknown;
use crate::flash::Geometry;

/// What a collector or a placer is built for. With superblocks, a block is a superblock.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Setup {
    /// Mapping units in a block.
    pub pages_per_block: u32,
    /// Mapping units in all blocks of the drive.
    pub flash_pages: u64,
    /// `ftl.streams`.
    pub streams: usize,
    /// For its random choices.
    pub seed: u64,
    pub(super) gc_choices: u32,
}

impl Setup {
    pub(super) fn new(geometry: &Geometry, streams: u32, gc_choices: u32, seed: u64) -> Self {
        Self {
            pages_per_block: geometry.pages_per_block,
            flash_pages: geometry.pages_per_plane() * u64::from(geometry.planes),
            streams: streams as usize,
            seed,
            gc_choices,
        }
    }
}

pub(crate) struct NamedPart<T> {
    pub name: &'static str,
    pub summary: &'static str,
    pub is_built_in: bool,
    build: Arc<dyn Fn(&Setup) -> T + Send + Sync>,
}

impl<T> NamedPart<T> {
    pub fn new(name: &'static str, summary: &'static str, build: impl Fn(&Setup) -> T + Send + Sync + 'static) -> Self {
        Self { name, summary, is_built_in: true, build: Arc::new(build) }
    }

    pub fn foreign(self) -> Self {
        Self { is_built_in: false, ..self }
    }

    pub(super) fn build(&self, setup: &Setup) -> T {
        (self.build)(setup)
    }

    /// Of several with that name, the last.
    pub fn find(parts: &[Self], name: &str) -> Result<Self, String> {
        let found = parts.iter().rfind(|part| part.name.eq_ignore_ascii_case(name.trim()));
        found.cloned().ok_or_else(|| unknown("value", name, parts.iter().map(|part| part.name)))
    }
}

// Programs pass a `Device` into `catch_unwind`. A part is never changed, so a panic cannot leave it half made.
impl<T> UnwindSafe for NamedPart<T> {}
impl<T> RefUnwindSafe for NamedPart<T> {}

impl<T> Clone for NamedPart<T> {
    fn clone(&self) -> Self {
        Self { build: self.build.clone(), ..*self }
    }
}

impl<T> fmt::Display for NamedPart<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

impl<T> fmt::Debug for NamedPart<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

impl<T> PartialEq for NamedPart<T> {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl<T> PartialOrd for NamedPart<T> {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        self.name.partial_cmp(other.name)
    }
}
