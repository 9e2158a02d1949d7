use serde::{Deserialize, Serialize};

/// Why a page is programmed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Cause {
    Host,
    Gc,
    Padding,
}

/// Operations done by the flash.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct FlashCounts {
    /// Page reads, for any reason.
    pub reads: u64,
    /// Page programs, for any reason, the final drain included.
    pub programs: u64,
    /// Block erases.
    pub erases: u64,
    /// The programs again, by why they were made.
    pub programs_by_cause: ProgramsByCause,
}

/// Page programs by why they were made.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ProgramsByCause {
    /// The host's data, from the cache or past it.
    pub host: u64,
    /// Pages moved by garbage collection.
    pub gc: u64,
    /// Pages moved by wear levelling.
    pub wear: u64,
    /// Unchanged pages that a policy rewrote to fill a block.
    pub padding: u64,
    /// Pages of the address map.
    pub map: u64,
}

impl ProgramsByCause {
    #[inline]
    pub(super) fn add(&mut self, cause: Cause, programs: u64) {
        *match cause {
            Cause::Host => &mut self.host,
            Cause::Gc => &mut self.gc,
            Cause::Padding => &mut self.padding,
        } += programs;
    }

    /// Each cause's name and count.
    pub(crate) fn named(&self) -> [(&'static str, u64); 5] {
        [("host", self.host), ("gc", self.gc), ("wear", self.wear), ("padding", self.padding), ("map", self.map)]
    }
}
