use crate::error::{Error, Result};
use crate::flash::Geometry;
use crate::settings::{choice, settings};

choice! {
    Mapping {
        Page = "page",
    }
}

choice! {
    Allocation {
        Static = "static",
        Dynamic = "dynamic",
    }
}

choice! {
    Collector {
        Greedy = "greedy",
        Fifo = "fifo",
    }
}

choice! {
    Precondition {
        None = "none",
        Full = "full",
        Steady = "steady",
    }
}

settings! {
    FtlSettings in "ftl" {
        /// How logical pages map to physical ones.
        mapping: Mapping = Mapping::Page;
        /// A page's plane: `static` follows from its address, channel first; `dynamic` takes the planes in turn.
        allocation: Allocation = Allocation::Dynamic;
        /// Share of the physical space that is hidden from the host.
        spare: f64 = 0.2, 0.0..=0.99;
        /// Which block collection takes: the one with the fewest valid pages, or the oldest.
        gc: Collector = Collector::Greedy;
        /// Share of a plane's blocks that collection keeps free; at least one block.
        gc_threshold: f64 = 0.1, 0.0..=0.9;
        /// The drive at the start: empty, filled once in order, or aged by random writes.
        precondition: Precondition = Precondition::None;
    }
}

/// Preconditioning keeps a record for every block.
const PRECONDITION_BLOCK_LIMIT: u64 = 1 << 25;

/// How each plane's space is divided.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Space {
    pub logical_per_plane: u64,
    pub logical_pages: u64,
    /// Free blocks that collection keeps.
    pub reserve_blocks: u32,
    /// A plane with this many valid pages takes no more: halfway from its even share to the
    /// point where collection could gain nothing.
    pub crowded_at: u64,
}

impl Space {
    pub fn new(settings: &FtlSettings, geometry: &Geometry) -> Result<Self> {
        // Without the slack, 0.1 of 640 would round up to 65.
        let share_of = |share: f64, whole: u64| (share * whole as f64 * (1.0 - 1e-12)).ceil() as u64;
        let (blocks, pages) = (u64::from(geometry.blocks_per_plane), geometry.pages_per_plane());
        let reserve_blocks = share_of(settings.gc_threshold, blocks).max(1);
        let logical_per_plane = pages - share_of(settings.spare, pages);
        let usable = blocks.saturating_sub(reserve_blocks) * u64::from(geometry.pages_per_block);
        if logical_per_plane + u64::from(geometry.pages_per_block) > usable {
            let least = (1e3 * (reserve_blocks + 1) as f64 / blocks as f64).ceil() / 1e3;
            return Err(Error::settings(format!(
                "ftl.spare = {} leaves the collector no room: of a plane's {blocks} blocks, ftl.gc_threshold = {} keeps \
                 {reserve_blocks} free and one more is being written; raise ftl.spare to at least {least}, lower \
                 ftl.gc_threshold, or raise flash.blocks_per_plane",
                settings.spare, settings.gc_threshold
            )));
        }
        if logical_per_plane == 0 {
            return Err(Error::settings(format!("ftl.spare = {} leaves the host no space; lower it", settings.spare)));
        }
        if settings.precondition != Precondition::None && geometry.blocks() > PRECONDITION_BLOCK_LIMIT {
            return Err(Error::settings(format!(
                "the drive has {} blocks, over the limit of {PRECONDITION_BLOCK_LIMIT} for ftl.precondition; \
                 use fewer and larger blocks",
                geometry.blocks()
            )));
        }
        Ok(Self {
            logical_per_plane,
            logical_pages: logical_per_plane * u64::from(geometry.planes),
            reserve_blocks: reserve_blocks as u32,
            crowded_at: logical_per_plane + (usable - logical_per_plane) / 2,
        })
    }
}
