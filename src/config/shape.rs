//! What the parts of the cache are built for.

use crate::base::{Error, Result, unknown};

/// The sizes that a stage is built for.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Shape {
    /// The cache's capacity in pages; at least 1. Under `controller.dram` it is the most that the cache can have.
    pub slots: usize,
    /// The pages that the policy is sure to keep, and should size its parts by: `slots`, or with background
    /// write-back the low watermark. Under `controller.dram` it leaves room for the map cache. At least 1.
    pub resident: usize,
    /// Bytes in a page.
    pub page_bytes: u64,
    /// Pages in an erase block.
    pub pages_per_block: u32,
    /// Dies in the drive.
    pub dies: u32,
    /// Channels in the drive.
    pub channels: u32,
    /// Pages that the host can store on the drive.
    pub drive_pages: u64,
    /// Whether the FTL keeps each logical block in one physical block.
    pub maps_blocks: bool,
    /// Whether flush and FUA leave dirty pages alone.
    pub is_protected: bool,
    /// The run's seed. A stage that draws random numbers must start from it.
    pub seed: u64,
    /// `cache.read_ahead`, in pages.
    pub read_ahead: u64,
    pub(crate) measures: Measures,
}

/// Which of the costly measurements to make.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Measures {
    pub sizes: bool,
    pub lists: bool,
    pub thrashing: bool,
    pub cpu: bool,
    /// The host makes this one.
    pub series: bool,
    /// It takes runs of its own, and so is not among `all`.
    pub slowdown: bool,
}

impl Measures {
    pub fn watch_the_cache(self) -> bool {
        self.sizes || self.lists || self.thrashing || self.cpu
    }

    pub fn parse(names: &[String]) -> Result<Self> {
        const NAMES: [&str; 7] = ["sizes", "lists", "thrashing", "cpu", "series", "all", "slowdown"];
        if let Some(name) = names.iter().find(|name| !NAMES.contains(&name.as_str())) {
            return Err(Error::settings(unknown("measure", name, NAMES)));
        }
        let [sizes, lists, thrashing, cpu, series, ..] =
            NAMES.map(|measure| names.iter().any(|name| name == measure || name == "all"));
        Ok(Self { sizes, lists, thrashing, cpu, series, slowdown: names.iter().any(|name| name == "slowdown") })
    }
}
