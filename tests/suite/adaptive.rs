//! Our own policy, against LRU, the optimum and the papers' policies.

use std::path::Path;

use nandlab::{Comparison, Op, Request, Run, RunResult, Trace};
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use crate::support::*;

const BOLD: &str = "adaptive:risk=1";
const SIZES: [&str; 4] = ["1MiB", "4MiB", "16MiB", "64MiB"];
const TUNED_ON: [&str; 5] = [
    "aligned/cloudphysics.ascii.xz",
    "aligned/nexus.ascii.xz",
    "formats/prxy_0_20k.csv",
    "formats/rsrch_1.csv",
    "formats/hm_1_part_write.csv",
];

fn write_stream(path: &Path) -> Trace {
    let mut requests = Trace::new(path).requests().unwrap();
    requests.retain(|request| request.op == Op::Write);
    Trace::from_requests("writes", requests)
}

/// For each size, the results of the policies.
fn grid<const N: usize>(base: Run, sizes: &[&str], policies: [&str; N]) -> Vec<[RunResult; N]> {
    let results = Comparison::new(base.device(device(""))).caches(sizes).policies(policies).execute().unwrap();
    results.as_chunks().0.to_vec()
}

fn programs(settings: &str, policy: &str, pages: impl Iterator<Item = u64>) -> u64 {
    let requests: Vec<Request> = pages.zip(0..).map(|(page, time)| write(time * SECOND, page)).collect();
    run(device(settings), policy, &requests).timing(false).execute().unwrap().flash.programs
}

#[needs_outside_traces]
#[test]
fn it_closes_a_third_of_the_gap_between_lru_and_the_optimum_and_half_at_any_risk() {
    let traces = outside_traces();
    let cases = TUNED_ON.iter().flat_map(|name| {
        grid(Run::new(write_stream(&traces.join(name))).timing(false), &SIZES, ["lru", "optimal", "adaptive", BOLD])
    });
    let counts = cases.map(|results| results.map(|result| result.flash.programs as f64));
    let gaps: Vec<[f64; 2]> = counts
        .filter(|[lru, best, ..]| *lru >= 1.015 * best)
        .map(|[lru, best, usual, bold]| [usual, bold].map(|ours| (lru - ours) / (lru - best)))
        .collect();
    let [usual, bold] = [0, 1].map(|at| gaps.iter().map(|gaps| gaps[at]).sum::<f64>() / 16.0);
    assert_eq!(gaps.len(), 16);
    for (policy, closed) in [("adaptive", usual), (BOLD, bold)] {
        assert_eq!(format!("{closed:.2}"), row_in_manual("adaptive.md", &[&format!("`{policy}`")])[1], "{gaps:?}");
    }
}

#[needs_outside_traces]
#[test]
fn its_mean_latency_is_below_that_of_the_papers_policies() {
    let traces = outside_traces();
    let mut logs = [0.0; 4];
    for name in TUNED_ON {
        for results in grid(
            Run::new(Trace::new(traces.join(name))),
            &SIZES[1..3],
            ["adaptive", "req-block", "vs-batch", "procache"],
        ) {
            logs.iter_mut()
                .zip(results)
                .for_each(|(sum, result)| *sum += result.latency_us.unwrap().all.mean.unwrap().ln());
        }
    }
    assert!(logs[1..].iter().all(|&rival| logs[0] < rival), "{logs:?}");
}

#[needs_outside_traces]
#[test]
fn on_no_trace_does_it_program_two_hundredths_more_than_lru() {
    let traces = outside_traces();
    let mut compared = 0;
    for file in ["formats", "captured"].iter().flat_map(|folder| traces.join(folder).read_dir().unwrap()) {
        let base = Run::new(with_options(Trace::new(file.unwrap().path()), "limit=15000")).timing(false);
        // Two of the files are refused without options.
        if base.execute().is_ok() {
            for [lru, ours] in grid(base, &SIZES[..3], ["lru", "adaptive"]) {
                assert!(ours.flash.programs * 100 <= lru.flash.programs * 102, "{}", ours.trace);
                compared += 1;
            }
        }
    }
    assert!(compared >= 60);
}

#[needs_outside_traces]
#[test]
fn at_any_risk_it_holds_on_through_long_loops_and_by_default_it_spares_a_working_set_that_lru_just_holds() {
    let traces = outside_traces();
    let programs = |name: &str, sizes, policy| {
        let base = Run::new(Trace::new(traces.join("long").join(name))).timing(false);
        let results = grid(base, sizes, ["lru", "optimal", policy]).into_iter();
        results.map(|results| results.map(|result| result.flash.programs as f64))
    };
    programs("pagecache-d.ascii.xz", &SIZES[2..], BOLD)
        .for_each(|[lru, best, ours]| assert!((lru - ours) / (lru - best) > 0.35));
    for (name, sizes) in [("android.ascii.xz", &["13MiB", "22MiB"]), ("pagecache-b.ascii.xz", &["64MiB", "80MiB"])] {
        programs(name, sizes, "adaptive").for_each(|[lru, _, ours]| assert!(ours <= 1.02 * lru, "{name}"));
    }
}

#[test]
fn its_metadata_stays_within_a_hundredth_of_the_cache() {
    for settings in ["", "flash.page_size=2KiB", "flash.page_size=16KiB"] {
        for size in ["128KiB", "1MiB", "3MiB", "16MiB"] {
            let run = Run::new(Trace::new("synth:uniform:requests=12000:footprint=1GiB")).device(device(settings));
            let cache = run.policy("adaptive").cache(size).timing(false).execute().unwrap().cache;
            assert!(cache.evictions > 0 && cache.metadata_bytes.unwrap() * 100 <= cache.size_bytes, "{cache:?}");
        }
    }
}

#[test]
fn a_cache_too_small_for_its_tables_runs_as_lru_and_says_so() {
    let base = Run::new(Trace::new("synth:zipf:requests=20000"));
    let [lru, small, allowed] = &grid(base, &["256KiB"], ["lru", "adaptive", "adaptive:metadata=0.05"])[0];
    assert_eq!(small.cache, lru.cache);
    assert_says(small.notes.join(" "), &["adaptive ran as lru", "adaptive:metadata"]);
    assert!(allowed.flash.programs < lru.flash.programs && !allowed.notes.join(" ").contains("as lru"));
}

#[test]
fn it_keeps_a_loop_that_fits_through_a_stream_that_does_not() {
    // 200 pages in turn, each followed by three that are never written again. LRU gets no hit, and the optimum 19,800.
    let pages = || (0..80_000).map(|step| if step % 4 == 0 { step / 4 % 200 } else { 100_000 + step });
    assert_eq!(programs("cache.size=1MiB", "lru", pages()), 80_000);
    assert!(programs("cache.size=1MiB", "adaptive", pages()) < 80_000 - 18_000);
}

#[test]
fn it_evicts_nothing_from_a_working_set_that_just_fits() {
    assert_eq!(programs("cache.size=1MiB", "adaptive", (0..20_000).map(|step| step % 256)), 256);
}

#[test]
fn the_guard_bounds_the_loss_where_only_recency_counts() {
    // Working sets that are used at random for a while, and then never again.
    let (mut random, mut pages) = (Xoshiro256PlusPlus::seed_from_u64(1), Vec::new());
    for phase in 0..150 {
        let [size, rounds] =
            [&[200, 240, 800, 1000][..], &[3, 8]].map(|choices| choices[random.next_u32() as usize % choices.len()]);
        pages.extend((0..size * rounds).map(|_| phase * 50_000 + random.next_u64() % size));
    }
    let [lru, guarded, unguarded] = ["lru", BOLD, "adaptive:risk=1:guard=false"]
        .map(|policy| programs("cache.size=1MiB", policy, pages.iter().copied()));
    assert!(guarded * 100 <= lru * 101 && unguarded * 100 > lru * 101, "{lru} {guarded} {unguarded}");
}

#[test]
fn headroom_lets_a_burst_pass_without_waiting_for_flash() {
    // A stream in bursts of 16 pages, a second apart. Each takes 16 us in the cache, and 2 ms more if it must evict.
    let bursts: Vec<Request> = (0..4000).map(|burst| request(burst * SECOND, Op::Write, burst * 16, 16)).collect();
    let last = |policy| *latencies(device("cache.size=4MiB"), policy, &bursts).last().unwrap();
    assert_eq!(last("adaptive"), 16_000);
    assert!(last("adaptive:headroom=false") > 2_000_000);
}

#[test]
fn no_sequence_takes_it_further_from_lru_than_its_risk() {
    const SLOTS: u64 = 1024;
    let stream = |start: u64, pages: u64| start..start + pages;
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    // A long loop rewards keeping old pages. Then each run of new pages comes back just before LRU would evict it.
    let bait = (0..8 * SLOTS).map(|step| step % (2 * SLOTS));
    let twice =
        |runs: u64| (1..=runs).flat_map(move |run| stream(run << 20, SLOTS - 8).chain(stream(run << 20, SLOTS - 8)));
    let phases = (0..60u64).flat_map(|phase| {
        let size = [SLOTS / 2, SLOTS - 1, SLOTS + 1, 3 * SLOTS][random.next_u32() as usize % 4];
        (0..size * 2).map(move |step| phase / 2 * 50_000 + step % size)
    });
    // Each page of this loop is the next that LRU would evict, and so the cheapest to give up for an old one.
    let exact = (0..40 * SLOTS).map(|step| (1 << 30) + step % SLOTS);
    let attacks: [Vec<u64>; 4] = [
        stream(0, 3 * SLOTS).chain(twice(2)).collect(),
        bait.clone().chain(twice(30)).collect(),
        bait.chain(exact).collect(),
        phases.collect(),
    ];
    let mut worst_unbounded = 0.0f64;
    for pages in attacks {
        let [lru, bounded, unbounded] =
            ["lru", "adaptive", BOLD].map(|policy| programs("cache.size=4MiB", policy, pages.iter().copied()) as f64);
        assert!(bounded <= 1.02 * lru, "{lru} {bounded}");
        worst_unbounded = worst_unbounded.max(unbounded / lru);
    }
    assert!(worst_unbounded > 1.05, "{worst_unbounded}");
    // It still wins where it can.
    let looping = (0..320_000).map(|step| if step % 4 == 0 { step / 4 % 800 } else { 100_000 + step });
    assert!(programs("cache.size=4MiB", "adaptive", looping) < 320_000 - 60_000);
}

#[test]
fn the_bound_holds_at_each_risk_when_all_that_is_at_stake_comes_back() {
    const SLOTS: usize = 256;
    for (risk, seed) in [(0.0, 1), (0.02, 2), (0.02, 3), (0.1, 4)] {
        let policy = format!("adaptive:risk={risk}:guard=false");
        let (mut random, mut pages) = (Xoshiro256PlusPlus::seed_from_u64(seed), Vec::new());
        for round in 0..12 {
            // New pages make it bet. Then all that LRU holds comes back, from the oldest or from the newest.
            let start = round << 20;
            pages.extend(start..start + SLOTS as u64 + random.next_u64() % (4 * SLOTS as u64));
            let mut held = pages[pages.len() - SLOTS..].to_vec();
            if random.next_u32() % 2 == 0 {
                held.reverse();
            }
            pages.extend(held);
            let [lru, ours] = ["lru", &policy].map(|policy| programs("cache.size=1MiB", policy, pages.iter().copied()));
            assert!(ours as f64 <= (1.0 + risk) * lru as f64, "{policy}, round {round}: {lru} {ours}");
        }
    }
}
