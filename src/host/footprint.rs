//! How much data a trace has on the drive at its fullest.

use crate::base::Op;
use crate::collections::RangeSet;
use crate::drive::Layout;
use crate::frontend::Command;

/// A block mapping spends a whole block on any data in it.
pub(super) fn granule(layout: &Layout) -> u64 {
    if layout.space.keeps_blocks { layout.geometry.units_per_block.into() } else { 1 }
}

/// In pages. `written` has the granules that are there before the `commands`.
pub(crate) fn fullest(layout: &Layout, mut written: RangeSet, commands: impl Iterator<Item = Command>) -> u64 {
    let granule = granule(layout);
    let mut most = written.len();
    for command in commands {
        match command.op {
            Op::Write => {
                command.ranges().for_each(|pages| written.insert(pages.start / granule..pages.end.div_ceil(granule)))
            }
            Op::Trim if !layout.space.keeps_blocks => command.ranges().for_each(|pages| written.remove(pages)),
            _ => {}
        }
        most = most.max(written.len());
    }
    most * granule
}
