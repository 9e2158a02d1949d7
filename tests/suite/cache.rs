//! What the cache counts, and what it does with a policy that breaks its contract.

use nandlab::policy::{Context, Lpn, Needs, Policy, Registry, Slot, SlotQueue, Spec, Victims};
use nandlab::{ErrorKind, Nanos, Op, Request};

use crate::support::*;

fn sectors(op: Op, first: u64, count: u64) -> Request {
    Request::new(Nanos(0), op, first * 512, count * 512)
}

#[test]
fn an_unaligned_request_touches_every_page_that_it_overlaps() {
    let found = result(device(""), "lru", &[sectors(Op::Write, 4, 16)]);
    assert_eq!((found.pages.written, found.flash.programs, found.flash.reads), (3, 3, 0));
}

#[test]
fn a_read_hits_only_if_all_its_sectors_are_cached() {
    let requests = [
        sectors(Op::Write, 0, 2),
        sectors(Op::Read, 1, 1),
        sectors(Op::Read, 1, 2),
        sectors(Op::Write, 2, 1),
        sectors(Op::Read, 1, 2),
    ];
    let found = result(device(""), "lru", &requests);
    assert_eq!((found.cache.read_hits, found.cache.write_hits, found.flash.reads), (2, 1, 1));
    assert_eq!(found.cache.hit_ratio, Some(0.6));
}

#[test]
fn sectors_that_add_up_to_a_page_need_no_read() {
    let full = || device("flash.blocks_per_plane=64 ftl.precondition=full");
    assert_eq!(result(full(), "lru", &[sectors(Op::Write, 0, 4)]).ftl.merge_reads, 1);
    assert_eq!(result(full(), "lru", &[sectors(Op::Write, 0, 4), sectors(Op::Write, 4, 4)]).flash.reads, 0);
}

#[test]
fn a_page_written_a_thousand_times_is_programmed_once() {
    for protected in ["true", "false"] {
        let found =
            result(device(&format!("cache.protected={protected}")), "lru", &script(&("w7 ".repeat(1000) + "f")));
        assert_eq!((found.flash.programs, found.cache.write_hits), (1, 999));
        assert_eq!((found.cache.drained, found.cache.flushed), if protected == "true" { (1, 0) } else { (0, 1) });
    }
}

#[test]
fn a_read_hit_is_a_use_for_lru_and_not_for_fifo() {
    let hits = |policy| result(device("cache.size=8KiB"), policy, &script("w0 w1 r0 w2 w0")).cache.write_hits;
    assert_eq!((hits("lru"), hits("fifo"), hits("none")), (1, 0, 0));
}

#[test]
fn cached_reads_are_clean_and_cost_no_program() {
    let found = result(device("cache.size=8KiB cache.reads=allocate"), "lru", &script("r0 r1 r0 r2 r1 r3+5"));
    assert_eq!((found.cache.read_hits, found.cache.read_inserts, found.flash.programs), (1, 9, 0));
    assert_eq!(found.write_amplification, None);
}

#[test]
fn a_trim_drops_whole_pages_and_later_reads_of_them_touch_no_flash() {
    for policy in ["lru", "none"] {
        let mut requests = script("w0+3 t0+3 r1");
        (requests[1].offset, requests[1].length) = (512, 2 * PAGE);
        let found = result(device(""), policy, &requests);
        assert_eq!((found.flash.reads, found.cache.trimmed + found.ftl.trimmed), (0, 1));
        assert_eq!(found.flash.programs, if policy == "lru" { 2 } else { 3 });
    }
}

#[test]
fn background_write_back_keeps_cleaned_pages_until_their_slots_are_needed() {
    let drive =
        || device("cache.size=16KiB cache.writeback=background cache.high_watermark=0.75 cache.low_watermark=0.5");
    // The fourth write cleans pages 0 and 1; the fifth takes page 0's slot.
    let found = result(drive(), "lru", &script("w0 w1 w2 w3 w4 r0 r1"));
    assert_eq!((found.cache.read_hits, found.flash.reads, found.flash.programs), (1, 1, 5));
    assert_eq!(result(drive(), "lru", &script("w0 w1 w2 w3 w0")).flash.programs, 5);
}

struct Scripted {
    queue: SlotQueue,
    victims_named: usize,
    needs: Needs,
}

impl Policy for Scripted {
    fn insert(&mut self, slot: Slot, _: Lpn, _: &Context<'_>) {
        self.queue.push(slot);
    }
    fn hit(&mut self, _: Slot, _: &Context<'_>) {}
    fn evict(&mut self, victims: &mut Victims, _: &Context<'_>) {
        victims.extend(std::iter::repeat_n(self.queue.pop().unwrap(), self.victims_named));
    }
    fn remove(&mut self, slot: Slot) {
        self.queue.remove(slot);
    }
    fn needs(&self) -> Needs {
        self.needs.clone()
    }
}

fn scripted(settings: &str, victims_named: usize, needs: Needs) -> nandlab::Run {
    let mut registry = Registry::default();
    let build = move |_: &_| Scripted { queue: SlotQueue::default(), victims_named, needs: needs.clone() };
    registry.register(Spec::policy("scripted", move |setup| build(&setup.shape))).unwrap();
    run(device(settings), "scripted", &script("w0 w1")).registry(registry)
}

#[test]
fn a_policy_that_names_no_victim_or_one_twice_fails_the_run() {
    for (named, message) in [(0, "no victim"), (2, "does not hold")] {
        let error = scripted("", named, Needs::default()).execute().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Simulation);
        assert_says(error, &[message]);
    }
}

#[test]
fn what_a_policy_needs_is_turned_on_or_refused() {
    let needs = || Needs::default().require("ftl.allocation", "static").prefer("cache.reads", "allocate").timing();
    let found = scripted("cache.reads=bypass", 1, needs()).execute().unwrap();
    assert_eq!(
        (&found.settings["ftl.allocation"], &found.settings["cache.reads"]),
        (&"static".into(), &"bypass".into())
    );
    assert_says(found.notes.join("\n"), &["turns on ftl.allocation = static"]);
    assert_says(
        scripted("ftl.allocation=dynamic", 1, needs()).execute().unwrap_err(),
        &["needs ftl.allocation = static"],
    );
    assert_says(scripted("", 1, needs()).timing(false).execute().unwrap_err(), &["--no-timing"]);
}

#[test]
fn looking_at_the_dies_changes_no_time() {
    let busy = |needs| {
        let mut registry = Registry::default();
        let spec = Spec::policy("scripted", move |_| Scripted {
            queue: SlotQueue::default(),
            victims_named: 1,
            needs: Needs::clone(&needs),
        });
        registry.register(spec).unwrap();
        let trace = nandlab::Trace::new("synth:mixed:requests=9000:footprint=8MiB:burst=30");
        logged(nandlab::Run::new(trace).device(tiny("cache.size=64KiB")).registry(registry).policy("scripted")).0
    };
    assert_eq!(busy(Needs::default().timing()), busy(Needs::default()));
}

#[test]
fn a_faulty_scheme_is_refused_with_the_remedy() {
    let cases = [
        ("lur", "did you mean `lru`"),
        ("req-block:detla=3", "did you mean `delta`"),
        ("req-block:delta=0", "from 1 to"),
        ("req-block:delta", "KEY=VALUE"),
        ("req-block:delta=2:delta=3", "twice"),
        ("lru:x=1", "no parameters"),
        ("lru+fifo", "more than one policy stage"),
    ];
    for (scheme, remedy) in cases {
        assert_says(run(device(""), scheme, &script("w0")).execute().unwrap_err(), &[remedy]);
    }
}
