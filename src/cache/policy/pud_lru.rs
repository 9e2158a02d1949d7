use std::cmp::Reverse;

use super::prelude::*;

pub(super) fn spec() -> Spec {
    let build = |setup: &Setup<'_>| {
        let (blocks, changed, least, greatest, frequent, infrequent) = Default::default();
        let (groups, boundary, pads) = (Groups::new(setup.shape.pages_per_block.into()), setup.number("boundary"), pads(setup));
        PudLru { boundary, pads, groups, blocks, updates: 0, changed, least, greatest, frequent, infrequent }
    };
    Spec::policy("pud-lru", build)
        .summary("Evicts the fullest logical block among those that are not updated often.")
        .source("Hu et al., MASCOTS 2010")
        .frees_ahead(FreesAhead::Batches)
        .fidelity(Fidelity::Reconstruction)
        .parameter(Parameter::number("boundary", 0.001, 0.0..=1.0, "Blocks in this lowest part of the range of distances are frequent."))
        .parameter(padding_parameter())
        .reading(
            "One request's writes to one block are one update, and distances count updates. A block's predicted update \
             distance is the mean of its average distance (0 until its second update) and the distance since its last \
             update. Among equally full blocks the greater distance goes first. We could not confirm the boundary, so \
             sweep it. The original pads, which on a page map only adds programs.",
        )
}

#[derive(Clone, Copy, Default)]
struct Block {
    first_update: u64,
    last_update: u64,
    updates: u64,
    last_request: u64,
    is_changed: bool,
}

impl Block {
    /// Twice the predicted distance, less the current time, which all blocks share.
    fn distance(&self) -> i64 {
        ((self.last_update - self.first_update) / (self.updates - 1).max(1)) as i64 - self.last_update as i64
    }
}

struct PudLru {
    boundary: f64,
    pads: bool,
    groups: Groups,
    blocks: Vec<Block>,
    updates: u64,
    /// Groups whose place in the heaps is out of date. Filing waits for an eviction.
    changed: Vec<u32>,
    least: IndexedHeap<i64>,
    greatest: IndexedHeap<Reverse<i64>>,
    /// Each group is in one of these two, though the boundary may have moved since it was put there.
    frequent: IndexedHeap<Reverse<i64>>,
    infrequent: IndexedHeap<Reverse<(usize, i64)>>,
}

impl PudLru {
    fn update(&mut self, group: u32, is_new: bool, request: u64) {
        let block = grown(&mut self.blocks, group, Block::default());
        if is_new || block.last_request != request {
            self.updates += 1;
            if is_new {
                block.first_update = self.updates;
                block.updates = 0;
            }
            block.last_update = self.updates;
            block.updates += 1;
            block.last_request = request;
        }
        self.mark_changed(group);
    }

    fn mark_changed(&mut self, group: u32) {
        if !std::mem::replace(&mut self.blocks[group as usize].is_changed, true) {
            self.changed.push(group);
        }
    }

    fn file_changed(&mut self) {
        while let Some(group) = self.changed.pop() {
            let block = &mut self.blocks[group as usize];
            block.is_changed = false;
            if block.updates > 0 {
                self.least.set(group, block.distance());
                self.greatest.set(group, Reverse(block.distance()));
                self.infrequent.remove(group);
                self.frequent.set(group, Reverse(block.distance()));
            }
        }
    }

    fn choose(&mut self) -> Option<u32> {
        self.file_changed();
        let ((least, _), (Reverse(greatest), _)) = (self.least.least()?, self.greatest.least()?);
        let boundary = least + ((greatest - least) as f64 * self.boundary).ceil() as i64;
        while let Some((Reverse(distance), group)) = self.frequent.least()
            && distance >= boundary
        {
            self.frequent.remove(group);
            self.infrequent.set(group, Reverse((self.groups.size(group), distance)));
        }
        loop {
            let (Reverse((_, distance)), group) = self.infrequent.least()?;
            if distance >= boundary {
                return Some(group);
            }
            self.infrequent.remove(group);
            self.frequent.set(group, Reverse(distance));
        }
    }

    fn forget(&mut self, group: u32) {
        self.blocks[group as usize].updates = 0;
        self.least.remove(group);
        self.greatest.remove(group);
        self.frequent.remove(group);
        self.infrequent.remove(group);
    }
}

impl Policy for PudLru {
    fn insert(&mut self, slot: Slot, page: Lpn, context: &Context<'_>) {
        let (group, size) = self.groups.add(slot, page);
        self.update(group, size == 1, context.command.sequence);
    }

    fn hit(&mut self, slot: Slot, context: &Context<'_>) {
        if context.command.op == Op::Write {
            self.update(self.groups.group_of(slot), false, context.command.sequence);
        }
    }

    fn evict(&mut self, victims: &mut Victims, context: &Context<'_>) {
        if let Some(group) = self.choose() {
            self.forget(group);
            self.groups.evict(group, self.pads, victims, context);
        }
    }

    fn remove(&mut self, slot: Slot) {
        match self.groups.remove(slot) {
            (group, 0) => self.forget(group),
            (group, _) => self.mark_changed(group),
        }
    }

    fn rename(&mut self, _: Lpn, new: Lpn, slot: Option<Slot>, context: &Context<'_>) {
        regroup(self, slot, new, context);
    }

    fn metadata_bytes(&self) -> Option<u64> {
        Some(metadata(self.groups.count(), GROUP_NODE_BITS + 3 * WORD_BITS))
    }
}
