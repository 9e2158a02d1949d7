use super::prelude::*;

pub(super) fn spec() -> Spec {
    let build = |setup: &Setup<'_>| {
        let random_pages = share_of(setup, "random");
        let regions = [(random_pages, "random-block"), (setup.shape.resident - random_pages, "sequential-block")].map(|(capacity, block)| Region {
            capacity,
            pages: 0,
            groups: Groups::new(setup.integer(block)),
            links: Links::default(),
            order: List::default(),
        });
        Vbbms { regions, region_of: Vec::new(), sequential_from: setup.integer("sequential"), promotes: setup.switch("promote"), filling: None }
    };
    Spec::policy("vbbms", build)
        .summary("Two regions of small virtual blocks: LRU for small requests, and FIFO for large ones.")
        .source("Du et al., IEEE TCE 2019, and the authors' patent CN107423229B")
        .frees_ahead(FreesAhead::Batches)
        .fidelity(Fidelity::Reconstruction)
        .parameter(Parameter::number("random", 0.6, 0.0..=1.0, "The random region's share of the cache."))
        .parameter(Parameter::integer("random-block", 3, 1..=1 << 16, "Pages in a virtual block of the random region."))
        .parameter(Parameter::integer("sequential-block", 4, 1..=1 << 16, "Pages in a virtual block of the sequential region."))
        .parameter(Parameter::integer("sequential", 4, 1..=1 << 20, "Requests of this many pages or more are sequential."))
        .parameter(Parameter::switch("promote", true, "A hit moves a page from the sequential region to the random one."))
        .reading(
            "The split and the block sizes are the Req-block paper's; the VS-Batch paper's blocks were larger, perhaps 6 \
             and 8. The classifier is our guess, so sweep it. Promotion is in the patent; neither paper mentions it, so `reproduce` turns it off. \
             A region evicts a whole block when a page comes to it full. Promotions can overfill the random region, which \
             then gives up blocks first.",
        )
}

const RANDOM: usize = 0;
const SEQUENTIAL: usize = 1;

struct Region {
    capacity: usize,
    pages: usize,
    groups: Groups,
    links: Links,
    order: List,
}

struct Vbbms {
    regions: [Region; 2],
    region_of: Vec<u8>,
    sequential_from: u64,
    promotes: bool,
    /// The full region that the page being missed is going to.
    filling: Option<usize>,
}

impl Vbbms {
    fn classify(&self, context: &Context<'_>) -> usize {
        if context.command.pages >= self.sequential_from { SEQUENTIAL } else { RANDOM }
    }

    fn add(&mut self, index: usize, slot: Slot, page: Lpn) {
        let region = &mut self.regions[index];
        match region.groups.add(slot, page) {
            (group, 1) => region.links.push(&mut region.order, group),
            (group, _) if index == RANDOM => region.links.renew(&mut region.order, group),
            _ => {}
        }
        region.pages += 1;
        *grown(&mut self.region_of, slot.0, 0) = index as u8;
    }
}

impl Policy for Vbbms {
    fn miss(&mut self, _: Lpn, context: &Context<'_>) -> Verdict {
        let index = self.classify(context);
        self.filling = Some(index).filter(|_| self.regions[index].pages >= self.regions[index].capacity.max(1));
        if self.filling.is_some() { Verdict::EvictAndInsert } else { Verdict::Insert }
    }

    fn insert(&mut self, slot: Slot, page: Lpn, context: &Context<'_>) {
        self.filling = None;
        self.add(self.classify(context), slot, page);
    }

    fn hit(&mut self, slot: Slot, context: &Context<'_>) {
        if usize::from(self.region_of[slot.index()]) == RANDOM || self.promotes {
            self.remove(slot);
            self.add(RANDOM, slot, context.page_of(slot));
        }
    }

    fn evict(&mut self, victims: &mut Victims, context: &Context<'_>) {
        let [random, sequential] = &self.regions;
        let is_random_fuller = random.pages * sequential.capacity > sequential.pages * random.capacity || sequential.pages == 0;
        let region = &mut self.regions[self.filling.unwrap_or(if is_random_fuller { RANDOM } else { SEQUENTIAL })];
        if let Some(group) = region.links.pop(&mut region.order) {
            region.pages -= region.groups.size(group);
            region.groups.evict(group, false, victims, context);
        }
    }

    fn remove(&mut self, slot: Slot) {
        let region = &mut self.regions[usize::from(self.region_of[slot.index()])];
        region.pages -= 1;
        if let (group, 0) = region.groups.remove(slot) {
            region.links.remove(&mut region.order, group);
        }
    }

    fn rename(&mut self, _: Lpn, new: Lpn, slot: Option<Slot>, _: &Context<'_>) {
        if let Some(slot) = slot {
            self.remove(slot);
            self.add(self.region_of[slot.index()].into(), slot, new);
        }
    }

    fn lists(&self) -> Vec<(&'static str, usize)> {
        vec![("random", self.regions[RANDOM].pages), ("sequential", self.regions[SEQUENTIAL].pages)]
    }

    fn metadata_bytes(&self) -> Option<u64> {
        Some(metadata(self.regions.iter().map(|region| region.groups.count()).sum(), GROUP_NODE_BITS))
    }
}
