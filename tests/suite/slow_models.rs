//! The papers' policies against slow and obvious models: the same pages cached before every write.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use nandlab::policy::{BlockId, Context, Lpn, Needs, Placement, Policy, Registry, Slot, Spec, Victims};
use nandlab::{Op, Request};
use proptest::prelude::*;

use crate::support::*;

fn workloads() -> impl Strategy<Value = Vec<Request>> {
    let op = prop_oneof![6 => Just(Op::Write), 2 => Just(Op::Read), 1 => Just(Op::Trim)];
    let request = (0..50u64, op, prop_oneof![0..12u64, 0..60u64], prop_oneof![1..3u64, 1..12u64]);
    prop::collection::vec(request, 1..150).prop_map(|drawn| {
        let mut time = 0;
        let build = |(index, (gap, op, page, pages))| {
            time += if index == 0 { 0 } else { gap };
            crate::support::request(time, op, page, pages)
        };
        drawn.into_iter().enumerate().map(build).collect()
    })
}

fn pages_of(request: &Request) -> std::ops::Range<u64> {
    request.offset / PAGE..(request.offset + request.length) / PAGE
}

trait Model {
    fn pages(&self) -> Vec<u64>;
    fn hit(&mut self, page: u64, request: &Request, index: usize);
    fn evict(&mut self, request: &Request);
    fn insert(&mut self, page: u64, request: &Request, index: usize);
    fn trim(&mut self, page: u64);
}

fn assert_agrees(mut model: impl Model, slots: usize, scheme: &str, requests: &[Request]) {
    let mut expected = Vec::new();
    let sorted = |mut pages: Vec<u64>| {
        pages.sort_unstable();
        pages
    };
    for (index, request) in requests.iter().enumerate() {
        expected.extend((request.op == Op::Write).then(|| sorted(model.pages())));
        for page in pages_of(request) {
            match (model.pages().contains(&page), request.op) {
                (true, Op::Trim) => model.trim(page),
                (true, _) => model.hit(page, request, index),
                (false, Op::Write) => {
                    if model.pages().len() == slots {
                        model.evict(request);
                    }
                    model.insert(page, request, index);
                }
                _ => {}
            }
        }
    }
    expected.push(sorted(model.pages()));
    assert_eq!(
        contents(device(&format!("cache.size={}", slots as u64 * PAGE)), Registry::default(), scheme, requests).0,
        expected
    );
}

struct RequestBlock {
    name: usize,
    request: usize,
    pages: Vec<u64>,
    count: u64,
    time: u64,
    origin: Option<usize>,
}

/// IRL, SRL and DRL, each with its head last.
#[derive(Default)]
struct ReqBlock {
    delta: usize,
    lists: [Vec<RequestBlock>; 3],
    names: usize,
}

impl ReqBlock {
    fn find(&self, page: u64) -> (usize, usize) {
        (0..3)
            .find_map(|list| Some((list, self.lists[list].iter().position(|block| block.pages.contains(&page))?)))
            .unwrap()
    }

    fn add(&mut self, list: usize, page: u64, time: u64, request: usize, origin: Option<usize>) {
        if self.lists[list].last().is_none_or(|head| head.request != request) {
            self.names += 1;
            self.lists[list].push(RequestBlock {
                name: self.names,
                request,
                pages: Vec::new(),
                count: 1,
                time,
                origin,
            });
        }
        self.lists[list].last_mut().unwrap().pages.push(page);
    }
}

impl Model for ReqBlock {
    fn pages(&self) -> Vec<u64> {
        self.lists.iter().flatten().flat_map(|block| block.pages.clone()).collect()
    }

    fn hit(&mut self, page: u64, request: &Request, index: usize) {
        let (list, at) = self.find(page);
        if self.lists[list][at].pages.len() <= self.delta {
            let block = self.lists[list].remove(at);
            self.lists[1].push(RequestBlock { count: block.count + 1, ..block });
        } else {
            let origin = self.lists[list][at].name;
            self.trim(page);
            self.add(2, page, request.time.0, index, Some(origin));
        }
    }

    fn evict(&mut self, request: &Request) {
        let frequency = |list: usize| {
            let tail = &self.lists[list][0];
            tail.count as f64 / (tail.pages.len() as u64 * (request.time.0 - tail.time).max(1)) as f64
        };
        let list = (0..3)
            .filter(|&list| !self.lists[list].is_empty())
            .min_by(|&a, &b| frequency(a).total_cmp(&frequency(b)))
            .unwrap();
        let victim = self.lists[list].remove(0);
        self.lists[0].retain(|block| Some(block.name) != victim.origin);
    }

    fn insert(&mut self, page: u64, request: &Request, index: usize) {
        self.add(0, page, request.time.0, index, None);
    }

    fn trim(&mut self, page: u64) {
        let (list, at) = self.find(page);
        self.lists[list][at].pages.retain(|&other| other != page);
        self.lists[list].retain(|block| !block.pages.is_empty());
    }
}

#[test]
fn req_block() {
    for_all(150, (workloads(), 1..30usize, 1..6usize), |(requests, slots, delta)| {
        assert_agrees(ReqBlock { delta, ..ReqBlock::default() }, slots, &format!("req-block:delta={delta}"), &requests);
    });
}

/// Eviction, Adjacent, Hot and Hit, each with its young end last.
#[derive(Default)]
struct VsBatch {
    slots: usize,
    reach: usize,
    batch: usize,
    lists: [Vec<u64>; 4],
    counts: HashMap<u64, i64>,
    /// Page, count, and whether the page has stayed since.
    graph: Vec<(u64, i64, bool)>,
    written: usize,
    has_evicted: bool,
}

impl VsBatch {
    fn raise(&mut self, page: u64, level: usize) {
        if let Some(list) = self.lists[..=level].iter_mut().find(|list| list.contains(&page)) {
            list.retain(|&other| other != page);
            self.lists[level].push(page);
        }
    }

    /// Equation 1, multiplied out.
    fn sees(&self, a: usize, b: usize) -> bool {
        let (a, b, y) = (a.min(b), a.max(b), |x: usize| self.graph[x].1);
        (a + 1..b).all(|c| (y(c) - y(b)) * ((b - a) as i64) < (y(a) - y(b)) * (b - c) as i64)
    }

    fn access(&mut self, page: u64, request: &Request) {
        *self.counts.entry(page).or_default() += 1;
        self.written += usize::from(request.op == Op::Write);
        if self.written == self.slots {
            self.graph = self
                .pages()
                .into_iter()
                .map(|page| (page, self.counts.get(&page).copied().unwrap_or(0), true))
                .collect();
            self.graph.sort_unstable();
            (self.written, self.counts) = (0, HashMap::new());
        }
    }
}

impl Model for VsBatch {
    fn pages(&self) -> Vec<u64> {
        self.lists.concat()
    }

    fn hit(&mut self, page: u64, request: &Request, _: usize) {
        if let Some(own) = self.graph.iter().position(|node| node.0 == page && node.2) {
            let sides =
                (own.saturating_sub(self.reach)..own).rev().chain(own + 1..self.graph.len().min(own + self.reach + 1));
            for other in sides.filter(|&other| self.graph[other].2 && self.sees(own, other)).collect::<Vec<_>>() {
                if self.graph[other].1 > self.graph[own].1 {
                    self.raise(self.graph[other].0, 2);
                } else if other.abs_diff(own) == 1 {
                    self.raise(self.graph[other].0, 1);
                }
            }
        }
        self.raise(page, 3);
        self.access(page, request);
    }

    fn evict(&mut self, _: &Request) {
        self.has_evicted = true;
        for _ in 0..self.batch.min(self.slots) {
            while self.lists[0].is_empty() {
                self.lists.rotate_left(1);
            }
            self.trim(self.lists[0][0]);
            if self.lists[0].is_empty() {
                self.lists.rotate_left(1);
            }
        }
    }

    fn insert(&mut self, page: u64, request: &Request, _: usize) {
        self.lists[if self.has_evicted { 2 } else { 0 }].push(page);
        self.access(page, request);
    }

    fn trim(&mut self, page: u64) {
        self.lists.iter_mut().for_each(|list| list.retain(|&other| other != page));
        self.graph.iter_mut().for_each(|node| node.2 &= node.0 != page);
        self.counts.remove(&page);
    }
}

#[test]
fn vs_batch() {
    for_all(
        150,
        (workloads(), 1..30usize, prop_oneof![1..5usize, Just(64)], 1..4usize),
        |(requests, slots, reach, batch)| {
            let model = VsBatch { slots, reach, batch, ..VsBatch::default() };
            assert_agrees(model, slots, &format!("vs-batch:reach={reach}:batch={batch}"), &requests);
        },
    );
}

/// LRU that notes its pages before every request.
struct WatchedLru(Vec<Slot>, Arc<Mutex<Vec<Vec<u64>>>>);

impl Policy for WatchedLru {
    fn begin(&mut self, context: &Context<'_>) {
        self.1.lock().unwrap().push(self.0.iter().map(|&slot| context.page_of(slot).0).collect());
    }
    fn insert(&mut self, slot: Slot, _: Lpn, _: &Context<'_>) {
        self.0.push(slot);
    }
    fn hit(&mut self, slot: Slot, _: &Context<'_>) {
        self.remove(slot);
        self.0.push(slot);
    }
    fn evict(&mut self, victims: &mut Victims, _: &Context<'_>) {
        victims.push(self.0.remove(0));
    }
    fn remove(&mut self, slot: Slot) {
        self.0.retain(|&other| other != slot);
    }
}

#[test]
fn procache() {
    let drawn = std::cell::Cell::new((0u32, 0u32));
    for_all(150, (workloads(), 1..30usize, 1..9u64), |(requests, slots, cutoff)| {
        let (seen, mut registry) = (Arc::new(Mutex::new(Vec::new())), Registry::default());
        let notes = seen.clone();
        registry.register(Spec::policy("watched", move |_| WatchedLru(Vec::new(), notes.clone()))).unwrap();
        let scheme = format!("procache:p=1/0.3:cutoff={}+watched", cutoff * PAGE);
        let drive = device(&format!("cache.size={}", slots as u64 * PAGE));
        run(drive, &scheme, &requests)
            .registry(registry)
            .seed(requests.len() as u64 * cutoff)
            .check(true)
            .execute()
            .unwrap();
        for (request, step) in
            requests.iter().zip(seen.lock().unwrap().windows(2)).filter(|(request, _)| request.op == Op::Write)
        {
            let (before, after, pages) = (&step[0], &step[1], pages_of(request));
            let rejected: Vec<u64> = before.iter().copied().filter(|page| !pages.contains(page)).collect();
            let all: Vec<u64> = rejected.iter().copied().chain(pages.clone()).collect();
            let admitted = &all[all.len().saturating_sub(slots)..];
            if pages.clone().all(|page| before.contains(&page)) || request.length == PAGE {
                assert_eq!(after, admitted);
            } else if request.length > cutoff * PAGE {
                assert_eq!(*after, rejected);
            } else {
                assert!(after == admitted || *after == rejected);
                drawn.set((drawn.get().0 + u32::from(after == admitted), drawn.get().1 + 1));
            }
        }
    });
    assert_near(f64::from(drawn.get().0) / f64::from(drawn.get().1), 0.3, 0.1);
}

/// Asks the drive afresh for everything but the order of things.
#[derive(Default)]
struct ReplaceBlock {
    /// Oldest first, each with its block and dirtiness when last looked at.
    slots: Vec<(Slot, Option<BlockId>, bool)>,
    /// Oldest first.
    blocks: Vec<BlockId>,
}

impl ReplaceBlock {
    fn look_at(&mut self, slot: Slot, is_use: bool, context: &Context<'_>) {
        let now = (slot, context.drive.block_of(context.page_of(slot)), context.is_dirty(slot));
        if let Some(block) = now.1.filter(|block| is_use || !self.blocks.contains(block)) {
            self.blocks.retain(|&other| other != block);
            self.blocks.push(block);
        }
        match self.slots.iter_mut().find(|known| known.0 == slot && !is_use && !known.2 && !now.2) {
            Some(still_clean) => *still_clean = now,
            None => {
                self.slots.retain(|known| known.0 != slot);
                self.slots.push(now);
            }
        }
        self.blocks.retain(|&block| self.slots.iter().any(|known| known.1 == Some(block)));
    }

    fn take(
        &mut self,
        which: impl Fn(&(Slot, Option<BlockId>, bool)) -> bool,
        most: usize,
        victims: &mut Victims,
    ) -> usize {
        let taken: Vec<Slot> = self.slots.iter().filter(|known| which(known)).map(|known| known.0).take(most).collect();
        taken.iter().for_each(|&slot| self.remove(slot));
        victims.extend(taken.iter().copied());
        taken.len()
    }
}

const BLOCK_PAGES: usize = 4;

impl Policy for ReplaceBlock {
    fn begin(&mut self, context: &Context<'_>) {
        for slot in context.drive.take_changes().pages.into_iter().filter_map(|page| context.slot_of(page)) {
            self.look_at(slot, false, context);
        }
    }
    fn insert(&mut self, slot: Slot, _: Lpn, context: &Context<'_>) {
        self.look_at(slot, true, context);
        self.begin(context);
    }
    fn hit(&mut self, slot: Slot, context: &Context<'_>) {
        self.begin(context);
        self.look_at(slot, true, context);
    }
    fn evict(&mut self, victims: &mut Victims, context: &Context<'_>) {
        self.begin(context);
        assert!(self.slots.iter().all(|known| known.1 == context.drive.block_of(context.page_of(known.0))));
        if self.take(|known| !known.2, BLOCK_PAGES, victims) == BLOCK_PAGES || self.slots.is_empty() {
            return;
        }
        let unchanged = |block: &&BlockId| {
            context
                .drive
                .pages_in(**block)
                .filter(|&page| context.slot_of(page).is_none_or(|slot| !context.is_dirty(slot)))
                .count()
        };
        let victim = self.blocks[..self.blocks.len().div_ceil(2)].iter().min_by_key(unchanged).copied();
        let pages: Vec<Lpn> =
            victim.into_iter().flat_map(|block| context.drive.pages_in(block).collect::<Vec<_>>()).collect();
        for &page in &pages {
            if self.take(|known| context.page_of(known.0) == page, 1, victims) == 0 {
                victims.pad(page);
            }
        }
        self.take(|known| known.1.is_none(), BLOCK_PAGES - pages.len(), victims);
        victims.place(Placement::OwnBlock);
    }
    fn remove(&mut self, slot: Slot) {
        self.slots.retain(|known| known.0 != slot);
        self.blocks.retain(|&block| self.slots.iter().any(|known| known.1 == Some(block)));
    }
    fn needs(&self) -> Needs {
        Needs::default().prefer("cache.reads", "allocate").flash_changes()
    }
}

#[test]
fn replace_block() {
    let states = prop::sample::select(vec!["none", "full", "steady"]);
    for_all(150, (workloads(), 1..30u64, states), |(requests, slots, state)| {
        let drive = tiny(&format!(
            "flash.channels=2 flash.blocks_per_plane=14 flash.pages_per_block={BLOCK_PAGES} ftl.spare=0.3 ftl.precondition={state} cache.size={}",
            slots * PAGE
        ));
        let mut registry = Registry::default();
        registry.register(Spec::policy("slow", |_| ReplaceBlock::default())).unwrap();
        let [(ours, result), (model, expected)] =
            ["replace-block", "slow"].map(|policy| contents(drive.clone(), registry.clone(), policy, &requests));
        assert_eq!((ours, result.flash, result.latency_us), (model, expected.flash, expected.latency_us));
    });
}
