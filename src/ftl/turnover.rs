//! How far a run has rewritten its drive, and so whether the write amplification is the workload's own.

use super::media::Media;
use super::pool::Pool;
use super::space::Space;

/// The amplification of the whole run may be this far from that of its part on a rewritten drive.
const TOLERANCE: f64 = 0.1;

#[derive(Default)]
pub(super) struct Turnover {
    /// The host's pages that went to the flash before the counts were last reset.
    unmeasured: u64,
    /// The same in all, when the first block was erased.
    at_first_erase: Option<u64>,
    /// The measured counts of the host's pages and of all, once the host had written the drive's data again since then.
    at_rewritten: Option<(u64, u64)>,
}

impl Media {
    fn host_and_all_units(&self) -> (u64, u64) {
        (self.flash.counts.units_by_cause.host, self.flash.counts.units_programmed())
    }

    /// Call when a block is erased.
    pub(super) fn note_turnover(&mut self) {
        let written = self.turnover.unmeasured + self.flash.counts.units_by_cause.host;
        let since_first = written - *self.turnover.at_first_erase.get_or_insert(written);
        if self.turnover.at_rewritten.is_none() && since_first >= self.mapped_pages {
            self.turnover.at_rewritten = Some(self.host_and_all_units());
        }
    }

    /// Call before the counts are reset.
    pub(super) fn carry_turnover(&mut self) {
        self.turnover.unmeasured += self.flash.counts.units_by_cause.host;
        self.turnover.at_rewritten = self.turnover.at_rewritten.and(Some((0, 0)));
    }

    pub fn has_own_amplification(&self) -> bool {
        let (host, all) = self.host_and_all_units();
        self.turnover.at_rewritten.is_some_and(|(earlier_host, earlier_all)| {
            let later = (all - earlier_all) as f64 / (host - earlier_host) as f64;
            (all as f64 / host as f64 / later - 1.0).abs() <= TOLERANCE
        })
    }

    /// About how many different pages the workload has on the flash.
    pub fn workload_pages(&self) -> u64 {
        u64::from(self.table.ids().end).min(self.mapped_pages)
    }

    pub fn pages_until_collection(&self) -> u64 {
        let Space { reserve_blocks, log_blocks, keeps_blocks, .. } = self.space;
        let of_pool =
            |pool: &Pool| if keeps_blocks { log_blocks } else { pool.free_blocks().saturating_sub(reserve_blocks) };
        self.pools.iter().map(of_pool).map(u64::from).sum::<u64>() * u64::from(self.geometry.units_per_block)
    }
}
