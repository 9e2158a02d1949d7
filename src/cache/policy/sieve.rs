use super::prelude::*;

pub(super) fn spec() -> Spec {
    Spec::policy("sieve", |_| Sieve::default())
        .summary("One FIFO with a visited bit, and a hand that sweeps it from old to new.")
        .source("Zhang et al., NSDI 2024")
}

#[derive(Default)]
struct Sieve {
    links: Links,
    list: List,
    visited: Vec<bool>,
    hand: Option<u32>,
}

impl Policy for Sieve {
    fn insert(&mut self, slot: Slot, _: Lpn, _: &Context<'_>) {
        *grown(&mut self.visited, slot.0, false) = false;
        self.links.push(&mut self.list, slot.0);
    }

    fn hit(&mut self, slot: Slot, _: &Context<'_>) {
        self.visited[slot.index()] = true;
    }

    fn evict(&mut self, victims: &mut Victims, _: &Context<'_>) {
        while let Some(slot) = self.hand.or(self.list.oldest()) {
            self.hand = self.links.newer(slot);
            if !std::mem::take(&mut self.visited[slot as usize]) {
                self.links.remove(&mut self.list, slot);
                return victims.push(Slot(slot));
            }
        }
    }

    fn remove(&mut self, slot: Slot) {
        if self.hand == Some(slot.0) {
            self.hand = self.links.newer(slot.0);
        }
        self.links.remove(&mut self.list, slot.0);
    }

    fn metadata_bytes(&self) -> Option<u64> {
        Some(metadata(self.list.len(), LIST_NODE_BITS + 1))
    }
}
