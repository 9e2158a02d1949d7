use super::prelude::*;

pub(super) fn spec() -> Spec {
    let build = |setup: &Setup<'_>| {
        let ages_by_requests = setup.choice("age") == "requests";
        if !ages_by_requests {
            setup.run.has_read_times();
        }
        ReqBlock { delta: setup.integer("delta") as usize, ages_by_requests, ..ReqBlock::default() }
    };
    Spec::policy("req-block", build)
        .summary("Keeps the pages of one request together, favours small requests, and evicts a request at a time.")
        .source("Lin et al., ICPP 2022")
        .frees_ahead(FreesAhead::Batches)
        .parameter(Parameter::integer("delta", 5, 1..=1 << 20, "The most pages in a small block."))
        .parameter(Parameter::choice("age", &["time", "requests"], "What a block's age is counted in."))
        .reading(
            "Algorithm 1, page by page. The paper does not say what its clock counts: ours is the trace's arrival time in \
             nanoseconds, or with `age=requests` the requests of any kind. A block's age is at least 1. The three tails are compared exactly; ties go to the inserted list, then the small list, then the \
             divided list. A block is small or large by its size at the moment of the hit, and each page hit on a \
             small block adds 1 to its count. A block split off a large one starts with count 1 at the current time. \
             When it is the victim, from whichever list, and the block it came from is still in the inserted list, \
             both go in one batch.",
        )
}

/// The paper's IRL, SRL and DRL, in the order in which they win ties.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Level {
    Inserted,
    Small,
    Divided,
}

struct Block {
    pages: List,
    level: Level,
    /// Tells this block from later ones at the same index.
    serial: u64,
    request: u64,
    accesses: u64,
    created: u64,
    /// Index and serial of the block that this was split from.
    origin: Option<(u32, u64)>,
}

impl Block {
    /// The denominator of Equation 1.
    fn page_time(&self, now: u64) -> u128 {
        self.pages.len() as u128 * u128::from(now.saturating_sub(self.created).max(1))
    }

    fn is_colder_than(&self, other: &Block, now: u64) -> bool {
        let product = |a: &Block, b: &Block| u128::from(a.accesses).saturating_mul(b.page_time(now));
        product(self, other) < product(other, self)
    }
}

#[derive(Default)]
struct ReqBlock {
    delta: usize,
    ages_by_requests: bool,
    blocks: Slab<Block>,
    block_links: Links,
    levels: [List; 3],
    page_links: Links,
    block_of: Vec<u32>,
    serials: u64,
}

impl ReqBlock {
    fn now(&self, command: &Command) -> u64 {
        if self.ages_by_requests { command.sequence } else { command.time.0 }
    }

    /// Adds the slot to the level's newest block, or to a new one if that is another request's.
    fn gather(&mut self, slot: Slot, level: Level, origin: Option<(u32, u64)>, command: &Command) {
        let (created, list) = (self.now(command), &mut self.levels[level as usize]);
        let index = list.newest().filter(|&index| self.blocks[index].request == command.sequence).unwrap_or_else(|| {
            self.serials += 1;
            let (serial, request) = (self.serials, command.sequence);
            let block = Block { pages: List::default(), level, serial, request, accesses: 1, created, origin };
            let index = self.blocks.insert(block);
            self.block_links.push(list, index);
            index
        });
        self.page_links.push(&mut self.blocks[index].pages, slot.0);
        *grown(&mut self.block_of, slot.0, 0) = index;
    }

    fn dissolve(&mut self, index: u32) {
        let block = &mut self.blocks[index];
        block.serial = 0;
        self.block_links.remove(&mut self.levels[block.level as usize], index);
        self.blocks.release(index);
    }

    fn evict_block(&mut self, index: u32, victims: &mut Victims) {
        victims.extend(self.page_links.iter(&self.blocks[index].pages).map(Slot));
        self.dissolve(index);
    }
}

impl Policy for ReqBlock {
    fn insert(&mut self, slot: Slot, _: Lpn, context: &Context<'_>) {
        self.gather(slot, Level::Inserted, None, context.command);
    }

    fn hit(&mut self, slot: Slot, context: &Context<'_>) {
        let index = self.block_of[slot.index()];
        let block = &mut self.blocks[index];
        if block.pages.len() <= self.delta {
            block.accesses += 1;
            self.block_links.remove(&mut self.levels[block.level as usize], index);
            block.level = Level::Small;
            self.block_links.push(&mut self.levels[Level::Small as usize], index);
        } else {
            let origin = (index, block.serial);
            self.page_links.remove(&mut block.pages, slot.0);
            self.gather(slot, Level::Divided, Some(origin), context.command);
        }
    }

    fn evict(&mut self, victims: &mut Victims, context: &Context<'_>) {
        let colder = |best: u32, other: u32| {
            if self.blocks[other].is_colder_than(&self.blocks[best], self.now(context.command)) { other } else { best }
        };
        let Some(index) = self.levels.iter().filter_map(List::oldest).reduce(colder) else { return };
        self.evict_block(index, victims);
        if let Some((origin, serial)) = self.blocks[index].origin
            && self.blocks[origin].serial == serial
            && self.blocks[origin].level == Level::Inserted
        {
            self.evict_block(origin, victims);
        }
    }

    fn remove(&mut self, slot: Slot) {
        let index = self.block_of[slot.index()];
        self.page_links.remove(&mut self.blocks[index].pages, slot.0);
        if self.blocks[index].pages.is_empty() {
            self.dissolve(index);
        }
    }

    fn lists(&self) -> Vec<(&'static str, usize)> {
        let pages = |list| self.block_links.iter(list).map(|index| self.blocks[index].pages.len()).sum();
        ["IRL", "SRL", "DRL"].into_iter().zip(self.levels.iter().map(pages)).collect()
    }

    /// The paper's 32 bytes for a request block.
    fn metadata_bytes(&self) -> Option<u64> {
        Some(metadata(self.blocks.len(), 8 * WORD_BITS))
    }
}
