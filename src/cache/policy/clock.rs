use super::prelude::*;

pub(super) fn spec() -> Spec {
    Spec::policy("clock", |_| SecondChance::default())
        .summary("FIFO in which a page that was hit gets a second round.")
        .reading("One reference bit, clear when a page enters.")
}

#[derive(Default)]
struct SecondChance {
    queue: SlotQueue,
    referenced: Vec<bool>,
}

impl Policy for SecondChance {
    fn insert(&mut self, slot: Slot, _: Lpn, _: &Context<'_>) {
        *grown(&mut self.referenced, slot.0, false) = false;
        self.queue.push(slot);
    }

    fn hit(&mut self, slot: Slot, _: &Context<'_>) {
        self.referenced[slot.index()] = true;
    }

    fn evict(&mut self, victims: &mut Victims, _: &Context<'_>) {
        while let Some(slot) = self.queue.pop() {
            if !std::mem::take(&mut self.referenced[slot.index()]) {
                return victims.push(slot);
            }
            self.queue.push(slot);
        }
    }

    fn remove(&mut self, slot: Slot) {
        self.queue.remove(slot);
    }

    fn metadata_bytes(&self) -> Option<u64> {
        Some(metadata(self.queue.len(), LIST_NODE_BITS + 1))
    }
}
