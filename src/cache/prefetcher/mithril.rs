use std::collections::VecDeque;

use foldhash::HashMap;

use super::prelude::*;

pub(super) fn spec() -> Spec {
    let build = |setup: &Setup<'_>| {
        let [least, most, rows, mined_rows, list] =
            ["min-support", "max-support", "rows", "mined-rows", "list"].map(|name| setup.integer(name) as usize);
        Mithril { support: (least, most.max(least)), lookahead: setup.integer("lookahead"), rows, mined_rows, list, ..Mithril::default() }
    };
    Spec::prefetcher("mithril", build)
        .summary("Finds reads that miss together a few times, and on one of them fetches the others.")
        .source("Yang et al., SoCC 2017")
        .fidelity(Fidelity::Reconstruction)
        .parameter(Parameter::integer("min-support", 2, 1..=64, "The misses that make a read worth mining."))
        .parameter(Parameter::integer("max-support", 8, 1..=64, "With more it is left to the policy."))
        .parameter(Parameter::integer("lookahead", 20, 1..=10_000, "How many misses apart two reads may be."))
        .parameter(Parameter::integer("list", 2, 1..=64, "The reads that are kept for each."))
        .parameter(Parameter::integer("rows", 100_000, 1..=1 << 26, "The rows of the recording table, and of the prefetching table."))
        .parameter(Parameter::integer("mined-rows", 1250, 2..=1 << 20, "The rows at which the mining table is mined and emptied."))
        .reading(
            "An item is a read, known by its first page. Two are associated if they missed equally often, and each time within \
             the lookahead of each other. Each item keeps the nearest such one, and any that once missed right after it. \
             Its tables are counted as metadata and not taken from the cache, and an unused page gets no second chance.",
        )
}

/// A read's first page, and how many it has.
type Item = (u64, u64);

/// Forgets its oldest key when it is full.
#[derive(Default)]
struct Table<T> {
    rows: HashMap<u64, T>,
    order: VecDeque<u64>,
}

impl<T: Default> Table<T> {
    fn row(&mut self, key: u64, most: usize) -> &mut T {
        if !self.rows.contains_key(&key) {
            self.order.push_back(key);
            if self.order.len() > most {
                self.order.pop_front().and_then(|oldest| self.rows.remove(&oldest));
            }
        }
        self.rows.entry(key).or_default()
    }
}

#[derive(Default)]
struct Mithril {
    support: (usize, usize),
    lookahead: u64,
    rows: usize,
    mined_rows: usize,
    list: usize,
    /// Time counts the misses.
    now: u64,
    recording: Table<Vec<u64>>,
    /// By first page: the item's pages, and when it missed.
    mining: HashMap<u64, (u64, Vec<u64>)>,
    associates: Table<VecDeque<Item>>,
}

impl Mithril {
    fn record(&mut self, (page, pages): Item) {
        self.now += 1;
        if let Some((_, times)) = self.mining.get_mut(&page) {
            times.push(self.now);
            if times.len() > self.support.1 {
                self.mining.remove(&page);
            }
            return;
        }
        let times = self.recording.row(page, self.rows);
        times.push(self.now);
        if times.len() >= self.support.0 {
            self.mining.insert(page, (pages, std::mem::take(times)));
            if self.mining.len() >= self.mined_rows {
                self.mine();
            }
        }
    }

    fn mine(&mut self) {
        let mut rows: Vec<(Vec<u64>, Item)> = self.mining.drain().map(|(page, (pages, times))| (times, (page, pages))).collect();
        rows.sort_unstable();
        for (at, (times, (page, _))) in rows.iter().enumerate() {
            let near = rows[at + 1..].iter().take_while(|(others, _)| others[0] - times[0] <= self.lookahead);
            let gaps = |others: &'_ [u64]| times.iter().zip(others).map(|(one, other)| one.abs_diff(*other)).collect::<Vec<_>>();
            let weak = near.filter(|(others, _)| others.len() == times.len() && gaps(others).iter().all(|&gap| gap <= self.lookahead));
            for (_, (_, item)) in weak.enumerate().filter(|(rank, (others, _))| *rank == 0 || gaps(others).contains(&1)) {
                let list = self.associates.row(*page, self.rows);
                list.retain(|known| known.0 != item.0);
                list.push_front(*item);
                list.truncate(self.list);
            }
        }
    }
}

impl Prefetcher for Mithril {
    fn read(&mut self, context: &Context<'_>, hits: u64, fetch: &mut Vec<Lpn>) {
        let (page, pages) = (context.command.first_page.0, context.command.pages);
        if hits < pages {
            self.record((page, pages));
        }
        let associates = self.associates.rows.get(&page).into_iter().flatten();
        fetch.extend(associates.flat_map(|&(first, pages)| first..first + pages).map(Lpn));
    }

    /// An address takes 4 bytes, a time 2 and an associate 6.
    fn metadata_bytes(&self) -> u64 {
        let (least, most) = self.support;
        let rows = [(self.recording.rows.len(), 2 * least), (self.mining.len(), 2 * most), (self.associates.rows.len(), 6 * self.list)];
        rows.iter().map(|(rows, bytes)| (rows * (4 + bytes)) as u64).sum()
    }
}
