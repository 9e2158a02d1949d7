//! Finds a map cache that forgets changes. One that has not been written to flash must still be in its memory.

use foldhash::HashMap;

use super::Ledger;
use crate::base::Lpn;

/// The changed entries that no encoding can hold for nothing, since they follow from no change before them.
#[derive(Default)]
pub(in crate::ftl) struct Unsaved {
    /// With how often their translation pages had been written then.
    scattered: HashMap<Lpn, u64>,
    last_page: u64,
    last_stride: u64,
    prune_at: usize,
}

impl Unsaved {
    /// Call before the map cache hears that a page has a new place, or none.
    pub fn note_change(&mut self, page: Lpn, has_place: bool, ledger: &Ledger) {
        let stride = page.0.wrapping_sub(std::mem::replace(&mut self.last_page, page.0));
        if std::mem::replace(&mut self.last_stride, stride) == stride || stride == 1 || !has_place {
            self.scattered.remove(&page);
        } else {
            self.scattered.insert(page, ledger.writes_of(page));
        }
        if self.scattered.len() > self.prune_at {
            self.scattered.retain(|&page, &mut writes| !ledger.is_saved_since(page, writes));
            self.prune_at = 2 * self.scattered.len() + 1024;
        }
    }

    pub fn count(&self, ledger: &Ledger) -> u64 {
        self.scattered.iter().filter(|&(&page, &writes)| !ledger.is_saved_since(page, writes)).count() as u64
    }
}
