use super::prelude::*;

pub(super) fn spec() -> Spec {
    Spec::policy("lru", |_| Lru::default()).summary("Evicts the page that was used longest ago.")
}

#[derive(Default)]
struct Lru(SlotQueue);

impl Policy for Lru {
    fn insert(&mut self, slot: Slot, _: Lpn, _: &Context<'_>) {
        self.0.push(slot);
    }

    fn hit(&mut self, slot: Slot, _: &Context<'_>) {
        self.0.renew(slot);
    }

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
