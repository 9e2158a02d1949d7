use super::prelude::*;

pub(super) fn spec() -> Spec {
    Spec::policy("arc", |setup| Arc { capacity: setup.shape.resident, ..Arc::default() })
        .summary("Balances a recency list against a frequency list, guided by hits on the ghosts of each.")
        .source("Megiddo and Modha, FAST 2003")
        .reading("The target is a real number, as in the paper. A trimmed page leaves no ghost.")
}

/// T1 and B1.
const RECENT: usize = 0;
/// T2 and B2.
const FREQUENT: usize = 1;

#[derive(Default)]
struct Arc {
    capacity: usize,
    /// The paper's p: how many pages the recency list should have.
    target: f64,
    cached: Levels<2>,
    ghosts: Ghosts<2>,
    /// The list in which the page being missed had a ghost.
    returning_from: Option<usize>,
}

impl Policy for Arc {
    #[inline(always)]
    fn miss(&mut self, page: Lpn, _: &Context<'_>) -> Verdict {
        self.returning_from = self.ghosts.take(page).map(|(_, list)| list);
        if let Some(list) = self.returning_from {
            let step = (self.ghosts.len(1 - list) as f64 / (self.ghosts.len(list) + 1) as f64).max(1.0);
            self.target = (self.target + if list == RECENT { step } else { -step }).clamp(0.0, self.capacity as f64);
        }
        Verdict::Insert
    }

    #[inline(always)]
    fn insert(&mut self, slot: Slot, _: Lpn, _: &Context<'_>) {
        self.cached.push(if self.returning_from.take().is_some() { FREQUENT } else { RECENT }, slot);
        if self.cached.len(RECENT) + self.ghosts.len(RECENT) > self.capacity {
            self.ghosts.pop(RECENT);
        } else if self.cached.total() + self.ghosts.len(RECENT) + self.ghosts.len(FREQUENT) > 2 * self.capacity {
            self.ghosts.pop(FREQUENT);
        }
    }

    fn hit(&mut self, slot: Slot, _: &Context<'_>) {
        self.cached.move_to(FREQUENT, slot);
    }

    #[inline(always)]
    fn evict(&mut self, victims: &mut Victims, context: &Context<'_>) {
        let recent = self.cached.len(RECENT) as f64;
        let is_over = recent > self.target || recent == self.target && self.returning_from == Some(FREQUENT);
        let list = if recent > 0.0 && is_over || self.cached.len(FREQUENT) == 0 { RECENT } else { FREQUENT };
        if let Some(slot) = self.cached.pop(list) {
            self.ghosts.push(list, context.page_of(slot));
            victims.push(slot);
        }
    }

    fn remove(&mut self, slot: Slot) {
        self.cached.remove(slot);
    }

    fn rename(&mut self, old: Lpn, new: Lpn, _: Option<Slot>, _: &Context<'_>) {
        self.ghosts.rename(old, new);
    }

    fn lists(&self) -> Vec<(&'static str, usize)> {
        self.cached.named(["T1", "T2"])
    }

    fn figures(&self) -> Vec<(&'static str, f64)> {
        vec![("target_pages", self.target)]
    }

    fn metadata_bytes(&self) -> Option<u64> {
        Some(metadata(self.cached.total() + self.ghosts.len(RECENT) + self.ghosts.len(FREQUENT), LIST_NODE_BITS + 2))
    }
}
