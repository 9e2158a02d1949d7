//! What parts of every kind see of the drive, share with each other, and report.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use nandlab::part::*;
use nandlab::{Device, Nanos, Registry, Run, Trace};

use crate::support::*;

type Log<T> = Arc<Mutex<Vec<T>>>;

/// An admission stage that admits everything, and looks at the drive before each write.
struct Probe<T>(fn(DriveView<'_>) -> T, Log<T>, Needs);

impl<T: Send> Admission for Probe<T> {
    fn request(&mut self, context: &Context<'_>) -> Decision {
        self.1.lock().unwrap().push(self.0(context.drive));
        Decision::Admit
    }
    fn needs(&self) -> Needs {
        self.2.clone()
    }
}

/// What `look` sees before the last write.
fn seen<T: Send + 'static>(
    drive: Device,
    needs: Needs,
    requests: &[nandlab::Request],
    look: fn(DriveView<'_>) -> T,
) -> T {
    let log = Log::default();
    let own = log.clone();
    let registry = having(Spec::admission("probe", move |_| Probe(look, own.clone(), needs.clone())));
    result(drive.registry(&registry), "probe+lru", requests);
    log.lock().unwrap().pop().unwrap()
}

#[test]
fn the_view_has_each_pages_die_type_and_reads() {
    let drive = tiny("flash.channels=2 cache.size=8KiB flash.read_by_type=10us/20us/30us");
    // Pages 0 to 4 are on flash, on the two dies in turn. Page 2 is read twice, and page 3 once before it is written again.
    let requests = script("w0+7 r2 r2 r3 w3 w9");
    let page = |drive: DriveView<'_>| {
        [2, 3, 4].map(Lpn).map(|page| {
            assert!(drive.block_of(page).is_none_or(|block| drive.die_of_block(block) == Some(drive.die_of(page))));
            (
                drive.die_of(page),
                drive.page_type(page),
                drive.read_time(page).0,
                drive.reads_of(page),
                drive.is_dirty(page),
            )
        })
    };
    let expected = [(0, Some(1), 20_000, 2, false), (1, Some(1), 20_000, 1, true), (0, Some(2), 30_000, 0, false)];
    assert_eq!(seen(drive.clone(), Needs::default().page_reads(), &requests, page), expected);
    let rewritten = script("w0+7 r3 w3 w10+2 w9");
    assert_eq!(seen(drive.clone(), Needs::default().page_reads(), &rewritten, |drive| drive.reads_of(Lpn(3))), 0);
    let whole =
        |drive: DriveView<'_>| (drive.free_blocks(), drive.dirty_pages(), drive.cache_pages(), drive.slc_fill());
    assert_eq!(seen(drive, Needs::default(), &requests, whole), (126, 2, 2, None));
}

#[test]
fn it_has_the_slc_regions_fill_and_with_timing_the_load() {
    // The region is two blocks of 21 pages.
    let slc = tiny("cache.size=4KiB ftl.slc_size=168KiB");
    let fill = |drive: DriveView<'_>| (drive.slc_fill(), drive.page_type(Lpn(0)), drive.read_time(Lpn(0)));
    assert_eq!(seen(slc, Needs::default(), &script("w0+22 w50"), fill), (Some(0.5), None, Nanos(25_000)));
    let load = |drive: DriveView<'_>| (drive.queued_requests(), drive.backlog(0).0);
    let at_once = [read(0, 0), read(0, 1), write(0, 9)];
    assert_eq!(seen(tiny(""), Needs::default().timing(), &at_once, load), (2, 2 * READ));
    let registry = having(Spec::admission("probe", move |_| Probe(load, Log::default(), Needs::default())));
    assert_says(result(tiny("").registry(&registry), "probe", &at_once).notes.concat(), &["without asking for timing"]);
    let reads = |drive: DriveView<'_>| drive.reads_of(Lpn(0));
    let registry = having(Spec::admission("probe", move |_| Probe(reads, Log::default(), Needs::default())));
    assert_says(run(tiny("").registry(&registry), "probe", &at_once).execute().unwrap_err(), &["page_reads"]);
}

/// What the parts of one run share: the pages that the policy knows to be dirty, and how many parts were built.
#[derive(Default)]
struct Known {
    dirty: BTreeSet<Lpn>,
    parts: u32,
}

/// One part for every kind. Whenever it decides, it sets the drive's view against what the policy knows.
struct Witness {
    drive: Viewer,
    known: Arc<Mutex<Known>>,
    looks: u64,
    queue: SlotQueue,
    pages: Vec<Lpn>,
    blocks: BTreeSet<u32>,
    looks_in_add: bool,
}

impl Witness {
    fn new<S>(setup: &Setup<'_, S>) -> Self {
        let known = setup.shared::<Known>();
        known.lock().unwrap().parts += 1;
        let (queue, pages, blocks) = Default::default();
        Self { drive: setup.drive(), known, looks: 0, queue, pages, blocks, looks_in_add: false }
    }

    fn look(&mut self) {
        self.looks += 1;
        let known = self.known.lock().unwrap();
        self.drive.look(|drive| {
            assert!(known.dirty.iter().all(|&page| drive.is_dirty(page) && drive.is_cached(page)));
            // A page is dirty a moment before the policy hears of it.
            assert!((0..=1).contains(&(drive.dirty_pages() - known.dirty.len() as u64)));
            assert!([0, 8].contains(&drive.cache_pages()));
        });
    }

    fn follow(&mut self, slot: Slot, is_dirty: bool) {
        let (dirty, page) = (&mut self.known.lock().unwrap().dirty, self.pages[slot.index()]);
        _ = if is_dirty { dirty.insert(page) } else { dirty.remove(&page) };
    }

    fn own_figures(&self) -> Vec<(&'static str, f64)> {
        assert!(self.drive.look(|drive| drive.free_blocks()) > 0);
        vec![("looks", self.looks as f64), ("parts", self.known.lock().unwrap().parts.into()), ("undefined", f64::NAN)]
    }
}

macro_rules! reports {
    () => {
        fn figures(&self) -> Vec<(&'static str, f64)> {
            self.own_figures()
        }
        fn reset_figures(&mut self) {
            self.looks = 0;
        }
    };
}

impl Policy for Witness {
    reports!();
    fn begin(&mut self, _: &Context<'_>) {
        self.look();
    }
    fn insert(&mut self, slot: Slot, page: Lpn, context: &Context<'_>) {
        self.pages.resize(self.pages.len().max(slot.index() + 1), page);
        self.pages[slot.index()] = page;
        self.queue.push(slot);
        self.follow(slot, context.is_dirty(slot));
    }
    fn hit(&mut self, slot: Slot, context: &Context<'_>) {
        self.follow(slot, context.is_dirty(slot));
    }
    fn evict(&mut self, victims: &mut Victims, _: &Context<'_>) {
        let slot = self.queue.pop().unwrap();
        self.follow(slot, false);
        victims.push(slot);
    }
    fn remove(&mut self, slot: Slot) {
        self.queue.remove(slot);
        self.follow(slot, false);
    }
}

impl Admission for Witness {
    reports!();
    fn page(&mut self, _: Lpn) -> bool {
        self.look();
        true
    }
}

impl Prefetcher for Witness {
    reports!();
    fn read(&mut self, _: &Context<'_>, _: u64, _: &mut Vec<Lpn>) {
        self.look();
    }
}

impl MapCache for Witness {
    reports!();
    fn lookup(&mut self, _: Lpn, _: bool, _: &mut Map<'_>) {
        self.look();
    }
    fn changed(&mut self, page: Lpn, map: &mut Map<'_>) {
        map.write_later(page);
    }
    fn metadata_bytes(&self) -> u64 {
        0
    }
}

impl Placer for Witness {
    reports!();
    fn write(&mut self, _: &Page, _: &Origin) -> usize {
        self.look();
        0
    }
    fn copy(&mut self, _: &Page) -> usize {
        self.look();
        1
    }
}

impl Collector for Witness {
    reports!();
    fn add(&mut self, block: Standing) {
        if self.looks_in_add {
            self.look();
        }
        self.blocks.insert(block.block);
    }
    fn lose_page(&mut self, _: Standing) {}
    fn remove(&mut self, block: Standing) {
        self.blocks.remove(&block.block);
    }
    fn choose(&mut self, seals: u64) -> Option<u32> {
        self.look();
        self.blocks.iter().copied().nth(seals as usize % self.blocks.len())
    }
}

const SMALL: &str = "flash.channels=2 flash.pages_per_block=8 ftl.spare=0.4 ftl.precondition=steady cache.size=32KiB";

fn stress(registry: &Registry, settings: &str) -> Run {
    Run::new(Trace::new("synth:stress:requests=400:footprint=2MiB"))
        .device(with(tiny(SMALL).registry(registry), settings))
}

#[test]
fn parts_of_every_kind_see_one_drive_share_a_value_and_have_figures_without_the_warm_up() {
    let mut registry = Registry::default();
    let specs = [
        Spec::policy("own", Witness::new),
        Spec::admission("door", Witness::new),
        Spec::prefetcher("ahead", Witness::new),
        Spec::map_cache("map", Witness::new),
        Spec::placer("twin", Witness::new),
        Spec::collector("twin", Witness::new),
    ];
    specs.into_iter().for_each(|spec| registry.register(spec).unwrap());
    let parts = "cache.prefetch=ahead ftl.mapping=map ftl.placement=twin ftl.streams=2 ftl.gc=twin";
    for more in ["", "cache.writeback=background cache.reads=allocate ftl.gc_unit=die ftl.invalidate=on-write"] {
        let run = stress(&registry, &format!("{parts} {more}")).policy("door+own").warmup(1).check(true);
        let found = run.execute().unwrap();
        assert_eq!(
            Vec::from_iter(found.figures.keys()),
            ["ahead", "door", "map", "own", "twin-collector", "twin-placer"]
        );
        assert!(found.figures.values().all(|own| own["looks"] > 0.0 && !own.contains_key("undefined")));
        let looks = ["own", "door", "ahead"].map(|part| found.figures[part]["looks"] as u64);
        assert_eq!(looks, [400, found.pages.written, found.requests.reads]);
        // Each of the two planes has a collector.
        assert_eq!((found.figures["own"]["parts"], found.figures["twin-collector"]["parts"]), (7.0, 14.0));
    }
}

#[test]
fn a_look_in_the_middle_of_a_change_fails_the_run() {
    let registry = having(Spec::collector("nosy", |setup| Witness { looks_in_add: true, ..Witness::new(setup) }));
    assert_says(
        stress(&registry, "ftl.gc=nosy").policy("none").execute().unwrap_err(),
        &["collector `nosy`", "looked at the drive"],
    );
}

#[test]
fn a_policy_learns_that_a_page_was_prefetched() {
    struct Told(SlotQueue, Log<(&'static str, u64)>);
    impl Told {
        fn note(&self, call: &'static str, page: Lpn, context: &Context<'_>) {
            self.1.lock().unwrap().extend(context.is_prefetched(page).then_some((call, page.0)));
        }
    }
    impl Policy for Told {
        fn miss(&mut self, page: Lpn, context: &Context<'_>) -> Verdict {
            self.note("miss", page, context);
            Verdict::Insert
        }
        fn insert(&mut self, slot: Slot, page: Lpn, context: &Context<'_>) {
            self.note("insert", page, context);
            self.0.push(slot);
        }
        fn hit(&mut self, slot: Slot, context: &Context<'_>) {
            self.note("hit", context.page_of(slot), context);
        }
        fn evict(&mut self, victims: &mut Victims, _: &Context<'_>) {
            victims.extend(self.0.pop());
        }
        fn remove(&mut self, _: Slot) {}
    }
    struct Seventh;
    impl Prefetcher for Seventh {
        fn read(&mut self, _: &Context<'_>, _: u64, fetch: &mut Vec<Lpn>) {
            fetch.push(Lpn(7));
        }
    }
    let log = Log::default();
    let own = log.clone();
    let mut registry = having(Spec::policy("told", move |_| Told(SlotQueue::default(), own.clone())));
    registry.register(Spec::prefetcher("seventh", |_| Seventh)).unwrap();
    result(
        with(tiny("cache.reads=allocate").registry(&registry), "cache.prefetch=seventh"),
        "told",
        &script("r0 r0 r7 r7"),
    );
    assert_eq!(*log.lock().unwrap(), [("miss", 7), ("insert", 7), ("hit", 7)]);
}

/// FIFO that copies the highest page first, and asks for one block early.
#[derive(Default)]
struct Backwards {
    blocks: Vec<Standing>,
    has_asked: bool,
    loses_a_page: bool,
}

impl Collector for Backwards {
    fn add(&mut self, block: Standing) {
        self.blocks.push(block);
    }
    fn lose_page(&mut self, _: Standing) {}
    fn remove(&mut self, block: Standing) {
        self.blocks.retain(|held| held.id() != block.id());
    }
    fn choose(&mut self, _: u64) -> Option<u32> {
        self.blocks.first().map(|block| block.block)
    }
    fn collect_early(&mut self, room: &Room) -> Option<u32> {
        self.choose(room.seals).filter(|_| !std::mem::replace(&mut self.has_asked, true))
    }
    fn order_copies(&mut self, _: Standing, pages: &mut [Lpn]) {
        pages.sort_by_key(|&page| std::cmp::Reverse(page));
        pages.iter_mut().take(self.loses_a_page.into()).for_each(|page| page.0 += 1);
    }
    fn needs(&self) -> Needs {
        Needs::default().block_activity().copy_order()
    }
}

struct Copies(Log<(u64, CopyReason)>);

impl Placer for Copies {
    fn write(&mut self, page: &Page, _: &Origin) -> usize {
        assert_eq!(page.copied_for, None);
        0
    }
    fn copy(&mut self, page: &Page) -> usize {
        self.0.lock().unwrap().push((page.lpn.0, page.copied_for.unwrap()));
        1
    }
}

fn logging_copies(log: &Log<(u64, CopyReason)>) -> Registry {
    let own = log.clone();
    let mut registry = having(Spec::placer("copies", move |_| Copies(own.clone())));
    registry.register(Spec::collector("backwards", |_| Backwards::default())).unwrap();
    registry.register(Spec::collector("lossy", |_| Backwards { loses_a_page: true, ..Backwards::default() })).unwrap();
    registry
}

#[test]
fn a_collector_orders_its_victims_copies_and_those_that_it_asks_for_are_counted_apart() {
    for unit in ["block", "superblock", "die"] {
        let log = Log::default();
        let drive = tiny(&format!("flash.pages_per_block=4 ftl.precondition=full ftl.gc_unit={unit}"))
            .registry(&logging_copies(&log));
        // A superblock moves one page at each request.
        let requests = script("w1 r50 r50 r50");
        let found = result(with(drive.clone(), "ftl.placement=copies ftl.gc=backwards"), "none", &requests);
        assert_eq!(*log.lock().unwrap(), [3, 2, 0].map(|page| (page, CopyReason::Request)), "{unit}");
        assert_eq!((found.ftl.requested_copies, found.flash.units_by_cause.gc), (3, 3));
        let refusal = run(with(drive, "ftl.gc=lossy"), "none", &requests).execute().unwrap_err();
        assert_says(refusal, &["collector `lossy`", "each of the pages once"]);
    }
    test(&logging_copies(&Log::default()), "backwards").unwrap();
}

#[test]
fn a_placer_hears_why_each_page_is_copied() {
    let log = Log::default();
    let settings = "ftl.placement=copies ftl.streams=2 ftl.gc=backwards ftl.slc_size=64KiB ftl.wear_leveling=static ftl.wear_gap=1";
    let found = stress(&logging_copies(&log), settings).repeat(8).check(true).execute().unwrap();
    let count = |reason| log.lock().unwrap().iter().filter(|copy| copy.1 == reason).count() as u64;
    let (by_cause, requested) = (found.flash.units_by_cause, found.ftl.requested_copies);
    let expected = [by_cause.gc - requested, requested, by_cause.wear, by_cause.fold];
    assert_eq!([CopyReason::Collection, CopyReason::Request, CopyReason::Wear, CopyReason::Fold].map(count), expected);
    assert!(expected.iter().all(|&copies| copies > 0), "{expected:?}");
}

#[test]
fn the_trial_fails_a_map_cache_that_forgets_changes() {
    /// Holds 64 entries, and never writes one.
    struct Forgetful;
    impl MapCache for Forgetful {
        fn lookup(&mut self, page: Lpn, _: bool, map: &mut Map<'_>) {
            map.read(page, 1);
        }
        fn changed(&mut self, _: Lpn, _: &mut Map<'_>) {}
        fn metadata_bytes(&self) -> u64 {
            512
        }
    }
    let refusal = test(&having(Spec::map_cache("forgetful", |_| Forgetful)), "forgetful").unwrap_err();
    assert_says(refusal, &["changed entries never reach flash", "`forgetful`"]);
}
