use super::prelude::*;

pub(super) fn spec() -> Spec {
    Spec::policy("lru-wsr", |_| LruWsr::default())
        .summary("LRU in which a dirty page gets a second round unless it is marked cold.")
        .source("Jung et al., IEEE TCE 2008")
        .fidelity(Fidelity::SecondHand)
        .reading(
            "The cold mark is clear when a page enters, and any hit clears it. The least recent page goes if it is clean \
             or marked; otherwise it is marked and becomes the most recent. Read misses are cached unless you set \
             `cache.reads` yourself.",
        )
}

#[derive(Default)]
struct LruWsr {
    queue: SlotQueue,
    cold: Vec<bool>,
}

impl Policy for LruWsr {
    fn insert(&mut self, slot: Slot, _: Lpn, _: &Context<'_>) {
        *grown(&mut self.cold, slot.0, false) = false;
        self.queue.push(slot);
    }

    fn hit(&mut self, slot: Slot, _: &Context<'_>) {
        self.cold[slot.index()] = false;
        self.queue.renew(slot);
    }

    fn evict(&mut self, victims: &mut Victims, context: &Context<'_>) {
        while let Some(slot) = self.queue.pop() {
            if std::mem::replace(&mut self.cold[slot.index()], true) || !context.is_dirty(slot) {
                return victims.push(slot);
            }
            self.queue.push(slot);
        }
    }

    fn remove(&mut self, slot: Slot) {
        self.queue.remove(slot);
    }

    fn needs(&self) -> Needs {
        Needs::default().prefer("cache.reads", "allocate")
    }

    fn metadata_bytes(&self) -> Option<u64> {
        Some(metadata(self.queue.len(), LIST_NODE_BITS + 1))
    }
}
