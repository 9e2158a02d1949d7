//! Sizes a drive so that a trace's data fills it.

use super::Device;
use crate::base::{Bytes, Fact, Nanos, Note, Result, clause, note};
use crate::drive::DriveSettings;

/// Blocks that collection keeps neither free nor full of data. With fewer, the open ones would decide the result.
const LEAST_SPARE_BLOCKS: f64 = 12.0;
/// What is collected as one does not get smaller than this, in mapping units.
const LEAST_VICTIM: u64 = 64;
/// No flash has been made with fewer in a block.
const LEAST_PAGES: u32 = 16;

fn planes(drive: &DriveSettings) -> u64 {
    let flash = &drive.flash;
    [flash.channels, flash.chips_per_channel, flash.dies_per_chip, flash.planes_per_die].map(u64::from).iter().product()
}

/// Halves what costs least: the blocks while they may shrink, and then the planes, dies, chips and channels.
fn shrink(drive: &mut DriveSettings, units_per_page: u64) -> bool {
    let together = if drive.ftl.has_superblocks() { planes(drive) } else { 1 };
    let flash = &mut drive.flash;
    let half = flash.pages_per_block / 2;
    if half >= LEAST_PAGES && u64::from(half) * units_per_page * together >= LEAST_VICTIM && !drive.ftl.keeps_blocks() {
        flash.pages_per_block = half;
        return true;
    }
    let victim = u64::from(flash.pages_per_block) * units_per_page * together;
    let counts =
        [&mut flash.planes_per_die, &mut flash.dies_per_chip, &mut flash.chips_per_channel, &mut flash.channels];
    let is_left = together == 1 || victim >= 2 * LEAST_VICTIM;
    counts.into_iter().find(|count| **count > 1 && is_left).map(|count| *count /= 2).is_some()
}

impl Device {
    /// A drive like `settled`, which is this one as a run would use it, that `pages` mapping units of `page_bytes` fill.
    /// With it comes a note of what was chosen. The choice does not depend on the placement or the collector.
    pub(crate) fn fitted(&self, settled: &Self, pages: u64, page_bytes: u64) -> Result<(Self, Note)> {
        let (whole, mut drive) = (&settled.drive, settled.drive.clone());
        let units_per_page = whole.flash.page_size.0 / page_bytes;
        let row = |drive: &DriveSettings| planes(drive) * u64::from(drive.flash.pages_per_block) * units_per_page;
        let slc_bytes = whole.ftl.slc_size.0 * u64::from(whole.flash.cell.bits());
        let slc_share = slc_bytes as f64 / (row(whole) * u64::from(whole.flash.blocks_per_plane) * page_bytes) as f64;
        let (spare, kept) = (whole.ftl.spare, whole.ftl.gc_threshold + slc_share);
        let data_blocks = |drive: &DriveSettings| pages.max(1) as f64 / row(drive) as f64;
        while data_blocks(&drive) / (1.0 - spare) * (spare - kept) < LEAST_SPARE_BLOCKS
            && shrink(&mut drive, units_per_page)
        {}

        let data = data_blocks(&drive);
        let blocks = (data / (1.0 - spare)).max((data + LEAST_SPARE_BLOCKS) / (1.0 - kept).max(0.01)).ceil();
        // Rounded down, so that the data still fits.
        let stripe = if whole.ftl.keeps_blocks() { 1.0 } else { 1.0 / f64::from(drive.flash.pages_per_block) };
        let spare = ((1.0 - (data / stripe).ceil() * stripe / blocks).min(0.99) * 1e4).floor() / 1e4;
        // An erase keeps its share of the time, but is never quicker than a program.
        let (pages_now, pages_before) = (drive.flash.pages_per_block, whole.flash.pages_per_block);
        let erase = Nanos(whole.flash.erase.0 * u64::from(pages_now) / u64::from(pages_before))
            .max(whole.flash.program.min(whole.flash.erase));
        let slc_size =
            Bytes((slc_share * blocks).ceil() as u64 * row(&drive) * page_bytes / u64::from(whole.flash.cell.bits()));
        let flash = &drive.flash;
        let choices = [
            ("flash.channels", flash.channels.to_string()),
            ("flash.chips_per_channel", flash.chips_per_channel.to_string()),
            ("flash.dies_per_chip", flash.dies_per_chip.to_string()),
            ("flash.planes_per_die", flash.planes_per_die.to_string()),
            ("flash.blocks_per_plane", blocks.to_string()),
            ("flash.pages_per_block", flash.pages_per_block.to_string()),
            ("flash.erase", erase.to_string()),
            ("ftl.spare", spare.to_string()),
            ("ftl.slc_size", slc_size.to_string()),
        ];
        let (mut fitted, mut changes) = (self.clone(), Vec::new());
        for (key, value) in choices.iter().filter(|(key, value)| settled.get(key).as_ref() != Some(value)) {
            fitted.assign(key, value)?;
            fitted.chosen.remove(*key);
            changes.push((key, value.clone()));
        }
        let mut note = note!(
            "fitted-drive",
            "the drive was fitted to the {written_bytes} that the trace writes, with {settings}",
            written_bytes = Bytes(pages * page_bytes),
            settings = Fact::pairs(&changes)
        );
        if pages_now < pages_before || planes(&drive) < planes(whole) {
            note = note.followed_by(clause!(
                "; with smaller blocks or fewer dies, its latency and erases no longer describe {unlike}, so compare \
                 programs",
                unlike = &self.name
            ));
        }
        Ok((fitted, note))
    }
}
