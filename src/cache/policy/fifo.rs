use super::prelude::*;

pub(super) fn spec() -> Spec {
    Spec::policy("fifo", |_| Fifo::default()).summary("Evicts the page that entered first; hits change nothing.")
}

#[derive(Default)]
struct Fifo(SlotQueue);

impl Policy for Fifo {
    fn insert(&mut self, slot: Slot, _: Lpn, _: &Context<'_>) {
        self.0.push(slot);
    }

    fn hit(&mut self, _: Slot, _: &Context<'_>) {}

    fn evict(&mut self, victims: &mut Victims, _: &Context<'_>) {
        victims.extend(self.0.pop());
    }

    fn remove(&mut self, slot: Slot) {
        self.0.remove(slot);
    }

    fn metadata_bytes(&self) -> Option<u64> {
        Some(metadata(self.0.len(), LIST_NODE_BITS))
    }
}
