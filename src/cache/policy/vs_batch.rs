use super::prelude::*;
use crate::config::settings::parse_within;

pub(super) fn spec() -> Spec {
    let build = |setup: &Setup<'_>| VsBatch {
        capacity: setup.shape.resident,
        reach: setup.integer("reach") as usize,
        batch: match setup.choice("batch") {
            "channels" => setup.shape.channels.into(),
            "dies" => setup.shape.dies.into(),
            _ => setup.integer("batch"),
        },
        ..VsBatch::default()
    };
    Spec::policy("vs-batch", build)
        .summary("On a hit, also promotes the page's neighbours and the busier pages that it can see in a visibility graph.")
        .source("Sha et al., DATE 2022")
        .fidelity(Fidelity::Reconstruction)
        .parameter(Parameter::integer("reach", 64, 1..=4096, "How many cached pages each way the graph looks."))
        .parameter(Parameter::text("batch", "1", "1 to 1048576, channels, dies", check_batch, "Pages in one eviction; or one for each channel or die.").with_numbers(1..=1u64 << 20))
        .reading(
            "The paper's text and its Algorithm 1 disagree on head and tail, and on the level test. We read each list as a \
             queue, ranked Hit, Hot, Adjacent, Eviction, and never move a neighbour down. On a hit the page goes to Hit, \
             visible pages with a higher count go to Hot, and its other adjacent pages go to Adjacent; lower addresses are \
             taken first, each side from near to far. New pages enter Eviction until the first eviction, and Hot after it. \
             When Eviction is empty every list moves down a level. The graph is over the cached pages in address order, \
             with the strict inequality of Equation 1. It is rebuilt each time a cache's worth of pages has been written, \
             from the accesses since the last time, an insertion counting as one. Pages that came since have no edges, and \
             edges to pages that left are dead. The body evicts one page, which is the default. The abstract evicts in \
             batches for the drive's parallelism and gives no size; we read that as `batch=channels`.",
        )
}

fn check_batch(text: &str) -> Result<(), String> {
    match text {
        "channels" | "dies" => Ok(()),
        _ => parse_within(text, Some(1..=1u64 << 20)).map(drop).map_err(|cause| cause + "; or give channels or dies"),
    }
}

const EVICTION: usize = 0;
const ADJACENT: usize = 1;
const HOT: usize = 2;
const HIT: usize = 3;

#[derive(Clone, Copy)]
struct Node {
    count: u32,
    /// None once the page has left.
    slot: Option<Slot>,
}

#[derive(Clone, Copy, Default)]
struct Page {
    count: u32,
    rank: Option<u32>,
}

#[derive(Default)]
struct VsBatch {
    capacity: usize,
    reach: usize,
    batch: u64,
    queues: Levels<4>,
    /// Which queue is Eviction. Turning this moves every list down at once.
    bottom: usize,
    has_evicted: bool,
    pages: Vec<Page>,
    written: usize,
    /// The graph's nodes by rank. A node's edges are worked out when its page is hit.
    nodes: Vec<Node>,
    highest_count: u32,
    sorted: Vec<(Lpn, Slot)>,
}

impl VsBatch {
    fn queue(&self, level: usize) -> usize {
        (level + self.bottom) % 4
    }

    fn promote(&mut self, slot: Slot, level: usize) {
        if (self.queues.level_of(slot) + 4 - self.bottom) % 4 <= level {
            self.queues.move_to(self.queue(level), slot);
        }
    }

    /// A node is visible if the line to it is steeper than the lines to all nearer ones.
    fn promote_visible(&mut self, rank: usize, step: isize) {
        let own = i64::from(self.nodes[rank].count);
        let (mut steepest_rise, mut steepest_run) = (-1, 0);
        for run in 1..=self.reach as i64 {
            let Some(&Node { count, slot }) = self.nodes.get(rank.wrapping_add_signed(step * run as isize)) else { return };
            let rise = i64::from(count) - own;
            if rise * steepest_run > steepest_rise * run {
                steepest_rise = rise;
                steepest_run = run;
                match slot {
                    Some(slot) if rise > 0 => self.promote(slot, HOT),
                    Some(slot) if run == 1 => self.promote(slot, ADJACENT),
                    _ => {}
                }
            } else if (i64::from(self.highest_count) - own) * steepest_run <= steepest_rise.max(0) * run {
                return;
            }
        }
    }

    fn count_write(&mut self, context: &Context<'_>) {
        self.written += usize::from(context.command.op == Op::Write);
        if self.written == self.capacity {
            self.rebuild(context);
        }
    }

    #[inline(never)]
    fn rebuild(&mut self, context: &Context<'_>) {
        self.written = 0;
        self.sorted.clear();
        self.sorted.extend((0..4).flat_map(|queue| self.queues.iter(queue)).map(|slot| (context.page_of(slot), slot)));
        self.sorted.sort_by_key(|&(page, _)| page);
        self.nodes.clear();
        for (rank, &(_, slot)) in (0..).zip(&self.sorted) {
            let page = std::mem::replace(&mut self.pages[slot.index()], Page { count: 0, rank: Some(rank) });
            self.nodes.push(Node { count: page.count, slot: Some(slot) });
        }
        self.highest_count = self.nodes.iter().map(|node| node.count).max().unwrap_or(0);
    }

    fn shift_down_if_empty(&mut self) {
        if self.queues.len(self.queue(EVICTION)) == 0 {
            self.bottom = (self.bottom + 1) % 4;
        }
    }
}

impl Policy for VsBatch {
    fn insert(&mut self, slot: Slot, _: Lpn, context: &Context<'_>) {
        *grown(&mut self.pages, slot.0, Page::default()) = Page { count: 1, rank: None };
        self.queues.push(self.queue(if self.has_evicted { HOT } else { EVICTION }), slot);
        self.count_write(context);
    }

    fn hit(&mut self, slot: Slot, context: &Context<'_>) {
        let page = &mut self.pages[slot.index()];
        page.count = page.count.saturating_add(1);
        if let Some(rank) = page.rank {
            self.promote_visible(rank as usize, -1);
            self.promote_visible(rank as usize, 1);
        }
        self.promote(slot, HIT);
        self.count_write(context);
    }

    fn evict(&mut self, victims: &mut Victims, _: &Context<'_>) {
        self.has_evicted = true;
        for _ in 0..self.batch {
            (0..3).for_each(|_| self.shift_down_if_empty());
            let Some(slot) = self.queues.oldest(self.queue(EVICTION)) else { return };
            self.remove(slot);
            victims.push(slot);
            self.shift_down_if_empty();
        }
    }

    fn remove(&mut self, slot: Slot) {
        self.queues.remove(slot);
        if let Some(rank) = self.pages[slot.index()].rank {
            self.nodes[rank as usize].slot = None;
        }
    }

    fn lists(&self) -> Vec<(&'static str, usize)> {
        [("hit", HIT), ("hot", HOT), ("adjacent", ADJACENT), ("eviction", EVICTION)].map(|(name, level)| (name, self.queues.len(self.queue(level)))).into()
    }

    /// The paper's matrix has two bits for each page within reach.
    fn metadata_bytes(&self) -> Option<u64> {
        Some(metadata(self.queues.total(), LIST_NODE_BITS + WORD_BITS) + metadata(self.nodes.len(), 4 * self.reach as u64))
    }
}
