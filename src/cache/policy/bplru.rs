use super::prelude::*;

pub(super) fn spec() -> Spec {
    let build = |setup: &Setup<'_>| Bplru {
        pads: pads(setup),
        compensates: setup.switch("compensation"),
        uses_one_block: setup.switch("one-block") && !setup.shape.maps_blocks,
        groups: Groups::new(setup.shape.pages_per_block.into()),
        links: Links::default(),
        order: List::default(),
        is_in_order: Vec::new(),
    };
    Spec::policy("bplru", build)
        .summary("LRU over logical blocks, each written back whole.")
        .source("Kim and Ahn, FAST 2008")
        .frees_ahead(FreesAhead::Batches)
        .fidelity(Fidelity::SecondHand)
        .parameter(padding_parameter())
        .parameter(Parameter::switch("compensation", true, "A block written whole and in order goes first."))
        .parameter(Parameter::switch("one-block", false, "Write a victim to consecutive pages of one plane, as a block mapping always does."))
        .reading(
            "A write to any page makes its block the most recent; a read hit changes nothing. The original pads every \
             victim, to spare a log-block FTL its full merges. On a page map that only adds programs, so by default it is off \
             there. The Req-block paper's BPLRU is `one-block=true`, which has nothing to do with the choice of victim \
             and costs the drive's parallelism.",
        )
}

struct Bplru {
    pads: bool,
    compensates: bool,
    uses_one_block: bool,
    groups: Groups,
    links: Links,
    order: List,
    /// By group: its pages have come once each, from the first on.
    is_in_order: Vec<bool>,
}

impl Policy for Bplru {
    fn insert(&mut self, slot: Slot, page: Lpn, _: &Context<'_>) {
        let (group, size) = self.groups.add(slot, page);
        let is_in_order = grown(&mut self.is_in_order, group, true);
        *is_in_order = (size == 1 || *is_in_order) && page.0 % self.groups.group_pages + 1 == size as u64;
        if size > 1 {
            self.links.remove(&mut self.order, group);
        }
        if self.compensates && *is_in_order && size as u64 == self.groups.group_pages {
            self.links.insert_after(&mut self.order, None, group);
        } else {
            self.links.push(&mut self.order, group);
        }
    }

    fn hit(&mut self, slot: Slot, context: &Context<'_>) {
        if context.command.op == Op::Write {
            let group = self.groups.group_of(slot);
            self.is_in_order[group as usize] = false;
            self.links.renew(&mut self.order, group);
        }
    }

    fn evict(&mut self, victims: &mut Victims, context: &Context<'_>) {
        if let Some(group) = self.links.pop(&mut self.order) {
            self.groups.evict(group, self.pads, victims, context);
            victims.place(if self.uses_one_block { Placement::OnePlane } else { Placement::Striped });
        }
    }

    fn remove(&mut self, slot: Slot) {
        match self.groups.remove(slot) {
            (group, 0) => self.links.remove(&mut self.order, group),
            (group, _) => self.is_in_order[group as usize] = false,
        }
    }

    fn rename(&mut self, _: Lpn, new: Lpn, slot: Option<Slot>, context: &Context<'_>) {
        regroup(self, slot, new, context);
    }

    fn needs(&self) -> Needs {
        if self.uses_one_block { Needs::default().require("ftl.allocation", "dynamic").require("ftl.gc_unit", "block") } else { Needs::default() }
    }

    fn metadata_bytes(&self) -> Option<u64> {
        Some(metadata(self.groups.count(), GROUP_NODE_BITS))
    }
}
