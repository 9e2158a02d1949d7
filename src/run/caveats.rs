//! What a reader should know before quoting a run's numbers.

use super::Run;
use crate::device::Device;
use crate::drive::{Counts, Layout};
use crate::ftl::Precondition;
use crate::host::Pacing;

/// With fewer, one superblock more or less moves the erases by over a twentieth.
const FEW_SUPERBLOCKS: u64 = 20;
pub(super) const COARSE_ERASES: &str = "erases move in steps";

impl Run {
    pub(super) fn caveats(&self, device: &Device, layout: &Layout, counts: &Counts) -> impl Iterator<Item = String> {
        let notes = [
            fresh_drive(device, counts, self.fits_drive),
            few_superblocks(layout, counts),
            unfolded(counts),
            self.frees_ahead(counts),
            unpaired(counts),
            ignored_placement(counts),
            never_idle(device),
            self.unused_streams(device, counts),
            unsteady_map(device, layout),
        ];
        notes.into_iter().flatten()
    }

    fn unused_streams(&self, device: &Device, counts: &Counts) -> Option<String> {
        let (ftl, used) = (&device.drive.ftl, counts.ftl.streams.iter().filter(|of| of.programs > of.copies));
        if ftl.placement.is("host") && used.count() == 1 {
            return Some(
                "all writes were in one stream; give the trace a `stream` column, or use --streams-from".into(),
            );
        }
        (!ftl.has_placement() && self.trace.takes_streams_from_elsewhere())
            .then(|| "--streams-from has no effect without a placement; set ftl.placement = host".into())
    }

    fn frees_ahead(&self, counts: &Counts) -> Option<String> {
        counts.freed_ahead.filter(|_| self.mode.timed).map(|way| {
            format!(
                "{} frees slots ahead of need, {}, which can cut latency without more hits; cache.writeback = \
                 background does that for every policy",
                self.policy,
                way.how()
            )
        })
    }
}

fn fresh_drive(device: &Device, counts: &Counts, is_fitted: bool) -> Option<String> {
    let ftl = &device.drive.ftl;
    let remedy = match ftl.keeps_blocks() || ftl.precondition == Precondition::Steady {
        _ if is_fitted => "use a cache smaller than the data, or write more with --repeat",
        true => "write more with --repeat, or shrink the drive with --fit-drive",
        false => "age the drive with --set ftl.precondition=steady, or shrink it with --fit-drive",
    };
    (!counts.flash.has_collected() && counts.flash.programs > 0)
        .then(|| format!("garbage collection never ran, so its cost is not in these numbers; {remedy}"))
}

fn few_superblocks(layout: &Layout, counts: &Counts) -> Option<String> {
    let planes = u64::from(layout.space.planes_per_pool);
    let are_few = counts.flash.has_collected() && counts.flash.erases < FEW_SUPERBLOCKS * planes;
    (planes > 1 && are_few).then(|| {
        format!(
            "garbage collection emptied fewer than {FEW_SUPERBLOCKS} superblocks, so {COARSE_ERASES} of {planes} and one \
             victim can sway the write amplification; write more with --repeat"
        )
    })
}

fn unfolded(counts: &Counts) -> Option<String> {
    (counts.unfolded_pages * 10 > counts.flash.units_by_cause.host).then(|| {
        "over a tenth of the data programmed is still in the SLC region, so the cost of folding it is not in these \
         numbers; write more, or lower ftl.slc_size"
            .into()
    })
}

fn ignored_placement(counts: &Counts) -> Option<String> {
    counts.has_ignored_placement.then(|| {
        "superblocks stripe every write, so the policy's placement had no effect; set ftl.gc_unit = block".into()
    })
}

fn unpaired(counts: &Counts) -> Option<String> {
    counts.cache.remapping.as_ref().filter(|remapping| remapping.paired_blocks == 0).map(|_| {
        "no write in the trace has an old address, so cac changed nothing; capture F2FS's events with it, or set \
         host.filesystem = lfs"
            .into()
    })
}

fn never_idle(device: &Device) -> Option<String> {
    (device.drive.ftl.uses_idle_time() && device.host.replay == Pacing::ClosedLoop)
        .then(|| "a closed-loop replay never leaves the drive idle, so the FTL's idle-time work never ran".into())
}

fn unsteady_map(device: &Device, layout: &Layout) -> Option<String> {
    let ftl = &device.drive.ftl;
    (ftl.precondition == Precondition::Steady && layout.space.map_pages > 0 && ftl.gc.is("fifo")).then(|| {
        "an aged drive begins without the dead translation pages that collecting oldest first leaves lying, so its \
         amplification settles only after a warm-up of about its capacity"
            .into()
    })
}
