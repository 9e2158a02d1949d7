//! What a protected cache can and cannot do: `cache.dirty_limit` and `ftl.invalidate`.

use nandlab::part::*;
use nandlab::{Device, Run, Trace};

use crate::support::*;

#[test]
fn a_write_that_would_pass_the_dirty_limit_waits_for_a_write_back() {
    let drive = || tiny("cache.size=64KiB cache.dirty_limit=8KiB");
    // The third page cleans page 1, which was written longest ago. Page 1 stays cached, and page 0 dirty.
    let requests = script("w0 w1 w0 w2 r1 w0 w1");
    let expected = [CACHE, CACHE, CACHE, PROGRAM + CACHE, CACHE, CACHE, PROGRAM + CACHE];
    assert_eq!(latencies(drive(), "lru", &requests), expected);
    let found = run(drive(), "lru", &requests).explain(true).execute().unwrap();
    assert_eq!((found.cache.cleaned_for_limit, found.cache.evictions, found.flash.programs), (2, 0, 4));
    assert_near(found.explain.unwrap().mean_us.write_back, 2.0 * PROGRAM as f64 / 7e3, 1e-9);
}

#[test]
fn a_long_write_passes_the_limit_a_share_at_a_time_however_many_dies_there_are() {
    let drive = device("cache.size=64KiB cache.dirty_limit=4KiB");
    assert_eq!(latencies(drive, "lru", &script("w0+4")), [3 * PROGRAM + 4 * CACHE]);
}

/// Cleans each page as soon as it is written.
#[derive(Default)]
struct Eager(SlotQueue);

impl Policy for Eager {
    fn insert(&mut self, slot: Slot, _: Lpn, _: &Context<'_>) {
        self.0.push(slot);
    }
    fn hit(&mut self, _: Slot, _: &Context<'_>) {}
    fn evict(&mut self, victims: &mut Victims, _: &Context<'_>) {
        victims.extend(self.0.pop());
    }
    fn remove(&mut self, slot: Slot) {
        self.0.remove(slot);
    }
    fn clean_early(&mut self, slots: &mut Vec<Slot>, context: &Context<'_>) {
        slots.extend(self.0.iter().filter(|&slot| context.is_dirty(slot)));
    }
}

#[test]
fn a_page_that_is_on_its_way_to_flash_still_counts() {
    let registry = having(Spec::policy("eager", |_| Eager::default()));
    let at_once: Vec<_> = (0..4).map(|page| write(0, page)).collect();
    let ends =
        |limit: &str| latencies(tiny(&format!("cache.dirty_limit={limit}")).registry(&registry), "eager", &at_once);
    assert_eq!(ends("0"), [CACHE, 2 * CACHE, 3 * CACHE, 4 * CACHE]);
    assert_eq!(ends("8KiB"), [CACHE, 2 * CACHE, PROGRAM + CACHE, 2 * PROGRAM + CACHE]);
}

#[test]
fn a_write_takes_whichever_share_comes_free_first() {
    // Pages 0 and 1 are cleaned at once, on two dies. That of page 0 is busy with a read.
    let drive = tiny("flash.channels=2 ftl.allocation=static cache.dirty_limit=8KiB");
    let requests = [write(0, 0), write(0, 1), read(SECOND, 100), write(SECOND, 2), write(SECOND, 3)];
    assert_eq!(latencies(drive, "lru", &requests)[3..], [PROGRAM + CACHE, READ + PROGRAM + CACHE]);
}

#[test]
fn background_write_back_cleans_ahead_of_the_limit() {
    let drive = "cache.dirty_limit=16KiB cache.writeback=background cache.high_watermark=0.75 cache.low_watermark=0.5";
    let requests = script("w0 w1 w2 w3 w4 w5");
    assert_eq!(latencies(tiny(drive), "lru", &requests), [CACHE; 6]);
    assert_eq!(result(tiny(drive), "lru", &requests).cache.cleaned_for_limit, 4);
}

#[test]
fn under_a_dirty_limit_lru_programs_what_a_cache_of_that_size_does() {
    let programs = |settings: &str| {
        let run = Run::new(Trace::new("synth:zipf:requests=20000:footprint=16MiB")).device(device(settings));
        run.check(true).execute().unwrap().flash.programs
    };
    assert_eq!(programs("cache.size=8MiB cache.dirty_limit=256KiB"), programs("cache.size=256KiB"));
}

#[test]
fn a_copy_that_a_write_has_made_invalid_is_not_collected() {
    // Four blocks hold pages 0 to 15, and one of the other two is kept free. Pages 0 and 1 stay in the cache, and pages 2 to 5
    // fill the fifth block. Page 6 then needs the oldest, whose only valid pages are the old copies of 0 and 1.
    let drive = "flash.blocks_per_plane=6 flash.pages_per_block=4 ftl.spare=0.333 ftl.precondition=full ftl.gc=fifo";
    let requests = script("w0 w1 w2+2 w4+2 w6+2");
    let copies = |more: &str| {
        let found = result(tiny(&format!("{drive} {more}")), "size:cutoff=4KiB+lru", &requests);
        (found.flash.units_by_cause.gc, found.ftl.invalidated_on_write)
    };
    let (usual, early) = (copies(""), copies("ftl.invalidate=on-write"));
    assert_eq!((usual, early), ((2, 0), (0, 2)));
    assert_eq!(copies("ftl.invalidate=on-write cache.protected=false"), usual);
}

#[test]
fn only_a_whole_new_version_makes_the_copy_invalid() {
    let half = |time, half: u64| nandlab::Request::new(nandlab::Nanos(time), nandlab::Op::Write, half * 2048, 2048);
    let drive = || tiny("ftl.precondition=full ftl.invalidate=on-write");
    let one_half = result(drive(), "lru", &[half(0, 0), read(1, 0)]);
    assert_eq!((one_half.ftl.invalidated_on_write, one_half.ftl.merge_reads), (0, 1));
    let both = result(drive(), "lru", &[half(0, 0), half(1, 1), half(2, 0), read(3, 0)]);
    assert_eq!((both.ftl.invalidated_on_write, both.flash.reads), (1, 0));
}

#[test]
fn a_placer_and_replace_block_still_know_where_such_a_page_was() {
    let both = |drive: Device, policy: &str| {
        ["on-program", "on-write"].map(|when| {
            let run = Run::new(Trace::new("synth:zipf:requests=30000:footprint=12MiB")).device(drive.clone());
            run.set("ftl.invalidate", when).unwrap().policy(policy).cache("512KiB").check(true).execute().unwrap()
        })
    };
    let written =
        |found: &nandlab::RunResult| Vec::from_iter(found.ftl.streams.iter().map(|of| of.programs - of.copies));
    // Without collection a page's level follows from its writes alone.
    let [usual, early] = both(device("ftl.placement=dac"), "lru");
    assert!(written(&usual) == written(&early) && written(&early)[5] > 0 && early.ftl.invalidated_on_write > 0);
    let [usual, early] =
        both(tiny("ftl.precondition=full flash.pages_per_block=16 flash.blocks_per_plane=256"), "replace-block");
    assert_near(early.flash.units_by_cause.padding as f64, usual.flash.units_by_cause.padding as f64, 0.05);
}
