//! The examples and the arithmetic that the papers give for their own schemes.

use nandlab::{Request, Run, Trace};

use crate::support::*;

/// The pages in each of the policy's lists after a script, by the lists' names in alphabetical order.
fn lists(slots: u64, policy: &str, text: &str) -> Vec<u64> {
    let run = run(device(&format!("cache.size={}", slots * PAGE)), policy, &script(&format!("{text} f")));
    run.measure("lists")
        .execute()
        .unwrap()
        .measurements
        .lists
        .unwrap()
        .pages
        .values()
        .map(|series| *series.last().unwrap())
        .collect()
}

#[test]
fn req_block_figure_5_splits_large_blocks_and_upgrades_small_ones() {
    let drl_irl_srl = |text| lists(16, "req-block:delta=2", text);
    assert_eq!(drl_irl_srl("w10+4 w20"), [0, 5, 0]);
    assert_eq!(drl_irl_srl("w10+4 w20 w11"), [1, 4, 0]);
    assert_eq!(drl_irl_srl("w10+4 w20 w11 r20 r11"), [0, 3, 2]);
}

#[test]
fn req_block_figure_6_evicts_a_split_block_with_its_origin() {
    // At 7 s the split block (3 pages, 2 s old) is colder than IRL's tail (1 page, 5 s old).
    assert_eq!(held("", 9, "req-block:delta=2", "f f w50 f w10+8 w11+3 f w60"), [50, 60]);
}

#[test]
fn vs_batch_figures_2_and_3_adjust_by_the_kind_of_visibility() {
    // After one window pages 0 to 6 have the counts 2, 3, 2, 1, 5, 1, 1. Page 2 sees 1 (adjacent and
    // higher), 3 (adjacent and lower) and 4 (higher), which hide 0 and 5. The reads leave 3, 5 and 6 in Eviction.
    let window = "w0+6 r0 r1 r1 r2 r4 r4 r4 r4 w6";
    let adjacent_eviction_hit_hot = |text: &str| lists(7, "vs-batch", &format!("{window} {text}"));
    assert_eq!(adjacent_eviction_hit_hot(""), [0, 3, 4, 0]);
    assert_eq!(adjacent_eviction_hit_hot("r2"), [1, 2, 4, 0]);
    // Two evictions empty Eviction: every list moves down, and the second new page enters Hot beside the old Hit.
    assert_eq!(adjacent_eviction_hit_hot("r2 w20 w21"), [1, 1, 0, 5]);
    // One more leaves 20 in Eviction and the old Hit in Adjacent, from where the hit lifts 1 and 4 to Hot.
    assert_eq!(adjacent_eviction_hit_hot("r2 w20 w21 w22 r2"), [2, 1, 1, 3]);
    assert_eq!(held("", 7, "vs-batch", &format!("{window} r2 w20 w21")), [0, 1, 2, 3, 4, 20, 21]);
}

#[test]
fn procache_admits_after_one_over_p_trials_on_average() {
    for p in [0.1, 0.5] {
        let requests: Vec<Request> = (0..400_000).map(|index| write(index, index % 4000)).collect();
        let cache = run(device(""), &format!("procache:p={p}"), &requests).timing(false).execute().unwrap().cache;
        assert_near((cache.bypassed + cache.write_inserts) as f64 / cache.write_inserts as f64, 1.0 / p, 0.04);
    }
}

#[test]
fn procache_equation_2_keeps_cold_data_out() {
    for (p, kept_out) in [(0.1, 0.729), (0.05, 0.857)] {
        let requests: Vec<Request> = (0..24_000).map(|index| write(index, index % 8000)).collect();
        let cache = run(device(""), &format!("procache:p={p}"), &requests).timing(false).execute().unwrap().cache;
        assert_near(1.0 - cache.write_inserts as f64 / 8000.0, kept_out, 0.02);
    }
}

#[test]
fn procache_updates_what_is_wholly_cached_and_takes_overlaps_to_flash_whole() {
    let mut requests = script("w0+2 w2+2 w0+4 w3+3 r3");
    requests[3].offset += 512;
    for scheme in ["procache:p=1", "size"] {
        let found = result(device(""), scheme, &requests);
        assert_eq!(
            (found.cache.write_hits, found.cache.bypassed, found.cache.read_hits, found.ftl.merge_reads),
            (4, 4, 0, 0)
        );
        assert_eq!((found.cache.write_request_hit_ratio, found.flash.programs), (Some(0.25), 7));
    }
}

#[test]
fn procache_lowers_p_and_the_cutoff_under_replacement_and_raises_them_without() {
    let figures = |workload: &str, adapt: &str| {
        let run = Run::new(Trace::new(format!("synth:{workload}:requests=20000"))).cache("1MiB");
        run.policy(&format!("procache:p=0.5:adapt={adapt}"))
            .execute()
            .unwrap()
            .cache
            .figures
            .into_values()
            .take(2)
            .collect::<Vec<_>>()
    };
    assert_eq!(figures("uniform", "none"), [8192.0, 0.5]);
    assert_eq!(figures("uniform", "cutoff"), [4096.0, 0.5]);
    assert!(figures("uniform", "p")[1] <= 0.5 / 16.0);
    assert_eq!(figures("uniform:footprint=512KiB", "both"), [1048576.0, 1.0]);
}

#[test]
fn replace_block_leaves_the_old_block_to_erase_without_copies() {
    let drive = || {
        tiny("flash.blocks_per_plane=32 flash.pages_per_block=4 ftl.spare=0.25 ftl.precondition=full cache.size=32KiB")
    };
    let trace = Trace::new("synth:uniform:footprint=384KiB:requests=2000");
    let [ours, lru] = ["replace-block", "lru"]
        .map(|policy| Run::new(trace.clone()).device(drive()).policy(policy).check(true).execute().unwrap().flash);
    assert!(ours.erases > 100 && lru.programs_by_cause.gc > 1000);
    assert_eq!((ours.programs_by_cause.gc, ours.programs % 4), (0, 0));
}

#[test]
fn replace_block_takes_clean_pages_then_the_most_invalid_older_block_and_fills_it_with_new_pages() {
    // Blocks hold pages 0-3, 4-7 and so on; pages from 200 on have no flash copy.
    let after = |slots, text: &str| {
        let drive = "flash.channels=1 flash.chips_per_channel=1 flash.blocks_per_plane=50 flash.pages_per_block=4 ftl.precondition=full";
        held(drive, slots, "replace-block:clean=2", &format!("t100+20 {text}"))
    };
    assert_eq!(after(4, "r0 w4 r8 r12 w16"), [4, 12, 16]);
    assert_eq!(after(7, "w0 w4+2 w8+3 w12 w20"), [0, 8, 9, 10, 12, 20]);
    assert_eq!(after(5, "t6+2 w4 w200+4 w20"), [20, 202, 203]);
    assert_eq!(after(6, "w200+6 w20"), [20, 204, 205]);
}

#[test]
fn procache_counts_hits_among_small_writes_after_the_warm_up() {
    let base = run(device(""), "procache:p=1:cutoff=4KiB", &script("w0 w0 w1 w8+2"));
    let share = |run: nandlab::Run| run.execute().unwrap().cache.figures["small_write_hit_ratio"];
    assert_eq!([share(base.clone()), share(base.warmup(1))], [1.0 / 3.0, 1.0]);
}

#[test]
fn replace_block_makes_every_merge_a_switch() {
    let trace = Trace::new("synth:uniform:footprint=384KiB:requests=1000:reads=0.2");
    for mapping in ["block", "bast", "fast"] {
        let drive = format!("flash.pages_per_block=4 ftl.precondition=full cache.size=32KiB ftl.mapping={mapping}");
        let [ours, lru] = ["replace-block", "lru"]
            .map(|policy| Run::new(trace.clone()).device(tiny(&drive)).policy(policy).check(true).execute().unwrap());
        let merges = &ours.ftl.merges;
        assert_eq!((merges.full, merges.partial, ours.flash.programs_by_cause.gc), (0, 0, 0), "{mapping}");
        assert_eq!((ours.flash.programs, ours.flash.erases), (4 * merges.switch, merges.switch), "{mapping}");
        assert!(merges.switch > 100 && lru.ftl.merges.full > 10, "{mapping}");
    }
    // Of the older half the block with two dirty pages goes, and takes no other block's new page with it.
    let kept = held("flash.pages_per_block=4 ftl.mapping=bast", 7, "replace-block", "w0 w4+2 w8+3 w12 w20");
    assert_eq!(kept, [0, 8, 9, 10, 12, 20]);
    // Flushed pages are clean, and go first.
    let volatile = "flash.pages_per_block=4 ftl.mapping=bast cache.protected=false";
    assert_eq!(held(volatile, 3, "replace-block:clean=1", "w0 w4 f w8 w12"), [4, 8, 12]);
}

#[test]
fn req_block_ages_by_requests_as_if_they_came_evenly() {
    let bursty = Trace::new("synth:zipf:requests=3000:size=4KiB*3/32KiB:footprint=8MiB:burst=50").requests().unwrap();
    let mut even = bursty.clone();
    (0..).zip(&mut even).for_each(|(at, request)| request.time.0 = at);
    let counts = |policy, requests| result(device("cache.size=256KiB"), policy, requests).cache;
    assert_eq!(counts("req-block:age=requests", &bursty), counts("req-block", &even));
    assert_ne!(counts("req-block", &bursty), counts("req-block", &even));
}

#[test]
fn vs_batch_takes_its_batch_from_the_geometry() {
    let batch = |size| result(device("cache.size=256KiB"), &format!("vs-batch:batch={size}"), &script("w0+200")).cache;
    assert_eq!(["3", "channels", "dies"].map(|size| batch(size).pages_per_eviction.unwrap()), [3.0, 8.0, 16.0]);
    assert_says(run(device(""), "vs-batch:batch=0", &script("w0")).execute().unwrap_err(), &["batch=0", "channels"]);
}

#[test]
fn a_list_of_probabilities_lifts_procaches_cutoff_unless_one_is_given() {
    let admitted = |scheme| result(device(""), scheme, &script("w0 w10+2 w20+4 w30+8")).cache.write_inserts;
    let schemes = ["procache:p=1", "procache:p=1/0/1", "procache:p=1/1/1/0", "procache:p=1/1/1:cutoff=8KiB"];
    assert_eq!(schemes.map(admitted), [3, 13, 7, 3]);
}

#[test]
fn procaches_cache_is_faster_than_the_flash_behind_it() {
    let drive = || with(nandlab::Device::preset("procache").unwrap(), "host.replay=closed-loop");
    let run = |policy| Run::new(Trace::new("synth:sequential:requests=100")).device(drive()).policy(policy).execute();
    assert!(run("lru").unwrap().elapsed_s < run("none").unwrap().elapsed_s);
}
