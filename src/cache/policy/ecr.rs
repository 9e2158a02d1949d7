use super::prelude::*;

pub(super) fn spec() -> Spec {
    Spec::policy("ecr", |setup| Ecr { dirty: ByDie::new(setup.shape.dies), clean: SlotQueue::default(), is_clean: Vec::new() })
        .summary("Evicts the least recent page of the die that will be free soonest.")
        .source("Chen et al., CCPE 2019")
        .fidelity(Fidelity::Reconstruction)
        .reading(
            "Built from the abstract. Clean pages go first. A die's wait is the time of all its queued work, collection \
             included, and among equal dies the least recent page goes. It needs timing, and static allocation so that a \
             page's die is known.",
        )
}

struct Ecr {
    dirty: ByDie,
    clean: SlotQueue,
    is_clean: Vec<bool>,
}

impl Policy for Ecr {
    fn insert(&mut self, slot: Slot, page: Lpn, context: &Context<'_>) {
        *grown(&mut self.is_clean, slot.0, false) = !context.is_dirty(slot);
        if context.is_dirty(slot) { self.dirty.push(slot, context.drive.die_for(page)) } else { self.clean.push(slot) }
    }

    fn hit(&mut self, slot: Slot, context: &Context<'_>) {
        self.remove(slot);
        self.insert(slot, context.page_of(slot), context);
    }

    fn evict(&mut self, victims: &mut Victims, context: &Context<'_>) {
        victims.extend(self.clean.pop().or_else(|| self.dirty.take_cheapest(|die| context.drive.backlog(die).0)));
    }

    fn remove(&mut self, slot: Slot) {
        if self.is_clean[slot.index()] { self.clean.remove(slot) } else { self.dirty.remove(slot) }
    }

    fn cleaned(&mut self, slot: Slot) {
        self.remove(slot);
        self.is_clean[slot.index()] = true;
        self.clean.push(slot);
    }

    fn needs(&self) -> Needs {
        Needs::default().require("ftl.allocation", "static").timing()
    }

    fn lists(&self) -> Vec<(&'static str, usize)> {
        vec![("dirty", self.dirty.all.len()), ("clean", self.clean.len())]
    }

    fn metadata_bytes(&self) -> Option<u64> {
        Some(metadata(self.dirty.all.len() + self.clean.len(), LIST_NODE_BITS + 1))
    }
}
