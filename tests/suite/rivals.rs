//! Each rival's defining rule, on a case worked by hand.

use nandlab::{Op, Run, Trace};

use crate::support::*;

const BLOCKS_OF_4: &str = "flash.pages_per_block=4";

#[test]
fn bplru_evicts_the_least_recently_written_block_or_one_written_in_order() {
    assert_eq!(held(BLOCKS_OF_4, 4, "bplru", "w0 w4 w5 w1 r4 w8"), [0, 1, 8]);
    assert_eq!(held(BLOCKS_OF_4, 5, "bplru", "w0 w4+4 w8"), [0, 8]);
    assert_eq!(held(BLOCKS_OF_4, 5, "bplru", "w0 w5+3 w4 w8"), [4, 5, 6, 7, 8]);
    assert_eq!(held(BLOCKS_OF_4, 5, "bplru:compensation=false", "w0 w4+4 w8"), [4, 5, 6, 7, 8]);
}

#[test]
fn bplru_pads_and_places_on_request() {
    let drive = || device("flash.pages_per_block=4 flash.blocks_per_plane=64 ftl.precondition=full cache.size=8KiB");
    for scheme in ["bplru:padding=true", "pud-lru:padding=true"] {
        let padded = result(drive(), scheme, &script("w1+2")).flash;
        assert_eq!((padded.programs_by_cause.host, padded.programs_by_cause.padding, padded.reads), (2, 2, 2));
    }
    let last = |scheme| latencies(drive(), scheme, &script("w0+2 w8+2"))[1];
    assert_eq!((last("bplru"), last("bplru:one-block=true")), (PROGRAM + 2 * CACHE, 2 * PROGRAM + 2 * CACHE));
}

#[test]
fn fab_evicts_the_fullest_block_and_the_least_recent_among_equals() {
    assert_eq!(held(BLOCKS_OF_4, 5, "fab", "w0 w4+2 w8+2 r4 w12"), [0, 4, 5, 12]);
}

#[test]
fn pud_lru_spares_a_full_block_that_is_updated_often() {
    let text = "w0 w4+2 w12 w8+3 w8 w8 w20";
    assert_eq!(held(BLOCKS_OF_4, 7, "pud-lru", text), [0, 8, 9, 10, 12, 20]);
    assert_eq!(held(BLOCKS_OF_4, 7, "pud-lru:boundary=0", text), [0, 4, 5, 12, 20]);
}

#[test]
fn vbbms_keeps_large_requests_from_flushing_small_ones() {
    assert_eq!(held("", 10, "vbbms", "w0 w100+12"), [0, 108, 109, 110, 111]);
    assert_eq!(held("", 10, "vbbms", "w0+3 w3+3 r0 w9"), [0, 1, 2, 9]);
    assert_eq!(held("", 10, "vbbms", "w100+4 r100 w104+4"), [100, 104, 105, 106, 107]);
    assert_eq!(held("", 10, "vbbms:promote=false", "w100+4 r100 w104+4"), [104, 105, 106, 107]);
}

#[test]
fn cflru_takes_a_clean_page_only_from_its_window() {
    assert_eq!(held("", 4, "cflru", "w0 r1 w2 w3 w4"), [0, 2, 3, 4]);
    assert_eq!(held("", 4, "cflru", "w0 w1 r2 w3 w4"), [1, 2, 3, 4]);
}

#[test]
fn cflru_is_lru_when_all_pages_are_dirty() {
    for (workload, settings) in [("mixed:reads=0", ""), ("mixed", "cache.reads=bypass")] {
        let run = Run::new(Trace::new(format!("synth:{workload}:requests=8000:footprint=16MiB")))
            .device(device(settings))
            .cache("1MiB");
        let [lru, cflru] = ["lru", "cflru"].map(|policy| run.clone().policy(policy).execute().unwrap());
        assert!(lru.cache.write_hits > 1000);
        assert_eq!(
            (lru.cache.hit_ratio, lru.flash, lru.latency_us),
            (cflru.cache.hit_ratio, cflru.flash, cflru.latency_us)
        );
    }
}

#[test]
fn lru_wsr_gives_a_dirty_page_one_more_round() {
    assert_eq!(held("", 3, "lru-wsr", "w0 r1 r2 r3 r4"), [0, 3, 4]);
    assert_eq!(held("", 3, "lru-wsr", "w0 r1 r2 r3 r4 r5"), [3, 4, 5]);
}

#[test]
fn lfu_evicts_the_least_used_and_then_the_least_recent() {
    assert_eq!(held("", 3, "lfu", "w0 w0 w0 w1 w2 w2 w1 w3 w4"), [0, 1, 4]);
}

#[test]
fn w_tinylfu_lets_in_only_what_is_more_frequent() {
    assert_eq!(held("", 3, "w-tinylfu", "w0 w0 w1 w1 w2 w3 w4"), [0, 1, 4]);
    assert_eq!(held("", 3, "w-tinylfu", "w0 w0 w1 w1 w2 w2 w2 w3"), [1, 2, 3]);
}

#[test]
fn arcs_target_moves_when_recency_pays() {
    let target = |text| result(device("cache.size=16KiB"), "arc", &script(text)).cache.figures["target_pages"];
    assert_eq!(target("w0+2 w0+2 w10+20"), 0.0);
    assert_eq!(target("w0+2 w0+2 w10+3 w10"), 1.0);
}

#[test]
fn ecr_evicts_towards_the_die_that_is_free() {
    // Die 0 is reading when the fourth request needs a slot.
    let requests = [write(0, 0), write(0, 1), read(SECOND, 16), write(SECOND, 2)];
    let last = |policy| latencies(device("cache.size=8KiB ftl.allocation=static"), policy, &requests)[3];
    assert_eq!((last("lru"), last("ecr")), (READ + PROGRAM + CACHE, PROGRAM + CACHE));
}

#[test]
fn gcar_passes_over_a_collecting_die_and_is_otherwise_lru() {
    let run = |state| {
        let drive = tiny(&format!("flash.channels=4 ftl.allocation=static ftl.precondition={state} cache.size=256KiB"));
        let run = Run::new(Trace::new("synth:uniform:requests=3000:footprint=48MiB:rate=50")).device(drive);
        ["lru", "gcar"]
            .map(|policy| run.clone().policy(policy).execute().unwrap().latency_us.unwrap().write.mean.unwrap())
    };
    let ([fresh_lru, fresh_gcar], [lru, gcar]) = (run("none"), run("steady"));
    assert_eq!(fresh_lru, fresh_gcar);
    assert!(gcar < lru * 0.8, "{gcar} against {lru}");
}

#[test]
fn co_active_cleans_cold_pages_while_the_drive_is_idle() {
    // All four pages are on one die, so three of them need the idle time after the request.
    let mut requests: Vec<_> = [0, 16, 32, 48].map(|page| write(0, page)).into();
    requests.extend([request(SECOND, Op::Write, 1, 3), write(2 * SECOND, 48)]);
    let drive = || device("cache.size=16KiB");
    assert_eq!(latencies(drive(), "co-active:clean=1", &requests)[4], 3 * CACHE);
    assert_eq!(latencies(drive(), "co-active:clean=0", &requests)[4], 3 * PROGRAM + 3 * CACHE);
    let found = result(drive(), "co-active:clean=1", &requests);
    assert_eq!(
        (found.cache.cleaned_early, found.cache.figures["wasted_share"], found.flash.programs),
        (7, 1.0 / 7.0, 8)
    );
}

#[test]
fn counting_stages_admit_a_page_at_their_thresholds_and_forget_it() {
    let bypassed = |scheme, text: &str| result(device(""), scheme, &script(text)).cache.bypassed;
    let often = "w7 ".repeat(9);
    assert_eq!(
        ["refcount", "refcount:threshold=5", "multi-hash", "multi-bloom"].map(|scheme| bypassed(scheme, &often)),
        [2, 5, 3, 2]
    );
    let seldom = "w7 w100+40 t100+40 ".repeat(9);
    for scheme in ["refcount:decay=20", "multi-hash:decay=20", "multi-bloom:bits=40:hashes=1:threshold=5.1"] {
        assert_eq!(bypassed(scheme, &seldom), 9 * 41, "{scheme}");
    }
}
