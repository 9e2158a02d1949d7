use super::prelude::*;

pub(super) fn spec() -> Spec {
    Spec::policy("gcar", |setup| Gcar(ByDie::new(setup.shape.dies)))
        .summary("LRU that passes over pages whose die is collecting garbage.")
        .source("Wu et al., ICS 2016")
        .reading(
            "This is GCaR over LRU. Pages passed over keep their places, and if every die is collecting the least recent \
             page goes. A die counts as collecting from when its collection is queued. It needs timing, and static \
             allocation so that a page's die is known.",
        )
}

struct Gcar(ByDie);

impl Policy for Gcar {
    fn insert(&mut self, slot: Slot, page: Lpn, context: &Context<'_>) {
        self.0.push(slot, context.drive.die_for(page));
    }

    fn hit(&mut self, slot: Slot, context: &Context<'_>) {
        self.remove(slot);
        self.insert(slot, context.page_of(slot), context);
    }

    fn evict(&mut self, victims: &mut Victims, context: &Context<'_>) {
        victims.extend(self.0.take_cheapest(|die| context.drive.is_collecting(die).into()));
    }

    fn remove(&mut self, slot: Slot) {
        self.0.remove(slot);
    }

    fn needs(&self) -> Needs {
        Needs::default().require("ftl.allocation", "static").timing()
    }

    fn metadata_bytes(&self) -> Option<u64> {
        Some(metadata(self.0.all.len(), LIST_NODE_BITS))
    }
}
