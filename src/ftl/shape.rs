//! The sizes that the FTL's parts are built for.

use crate::config::Setup;

/// The sizes that a part of the FTL is built for. With superblocks, a block is a superblock.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct FlashShape {
    /// The size of a mapping unit.
    pub page_bytes: u64,
    /// Mapping units in a block.
    pub pages_per_block: u32,
    /// Mapping units in all blocks of the drive.
    pub flash_pages: u64,
    /// `ftl.streams`.
    pub streams: usize,
    /// For its random choices.
    pub seed: u64,
    /// `ftl.gc_choices`.
    pub gc_choices: u32,
    /// `ftl.map_cache`.
    pub map_bytes: u64,
    /// The entries of a translation page.
    pub entries_per_page: u64,
}

/// What a part of the FTL is built from. It dereferences to its parameters' values.
pub type FlashSetup<'a> = Setup<'a, FlashShape>;
