//! Pacing, queueing and passes.

use nandlab::{Comparison, Run, RunResult, Trace};

use crate::support::*;

#[test]
fn requests_arrive_at_the_traces_times() {
    let (rows, _) = logged(run(device(""), "lru", &[write(1_000, 0), write(200_000, 1), write(15_000_000, 2)]));
    assert_eq!(rows.iter().map(|row| row[0]).collect::<Vec<_>>(), [0, 199_000, 14_999_000]);
}

#[test]
fn waiting_for_a_place_in_the_queue_counts_as_latency() {
    let requests = [read(0, 0), read(0, 1), read(10, 2)];
    let (rows, _) = logged(run(device("host.queue_depth=2"), "none", &requests));
    assert_eq!(rows, [[0, 0, READ], [0, 0, READ], [10, READ, 2 * READ]]);
    assert_eq!(latencies(device("host.queue_depth=1"), "lru", &[write(0, 0), write(0, 1)]), [CACHE, 2 * CACHE]);
}

#[test]
fn a_closed_loop_ignores_the_traces_times() {
    let (rows, found) = logged(run(device("host.queue_depth=1 host.replay=closed-loop"), "none", &script("r0 w1 r2")));
    assert_eq!(
        rows,
        [[0, 0, READ], [READ, READ, READ + PROGRAM], [READ + PROGRAM, READ + PROGRAM, 2 * READ + PROGRAM]]
    );
    assert_eq!(found.elapsed_s, Some((2 * READ + PROGRAM) as f64 / 1e9));
}

#[test]
fn a_trace_without_times_runs_in_a_closed_loop_and_says_so() {
    let folder = Folder::new();
    let found = Run::new(folder.trace("op,offset,size\nW,0,4096\nR,0,4096\n", "")).execute().unwrap();
    assert_eq!(found.settings["host.replay"], "closed-loop");
    assert_says(found.notes.join("\n"), &["no times"]);
}

#[test]
fn time_keeps_rising_over_passes_and_a_warm_up_is_not_measured() {
    let (rows, found) = logged(run(device(""), "lru", &script("w0 w1")).warmup(1).repeat(2));
    assert_eq!(rows.iter().map(|row| row[0] / SECOND).collect::<Vec<_>>(), [2, 3, 4, 5]);
    assert_eq!((found.requests.total, found.cache.write_hits, found.flash.programs), (4, 4, 2));
}

#[test]
fn a_burst_far_above_the_drives_speed_is_served_to_the_last_request() {
    let requests: Vec<_> = (0..20_000).map(|page| write(0, page)).collect();
    let found = run(device("flash.channels=1 flash.chips_per_channel=1"), "none", &requests).execute().unwrap();
    let latency = found.latency_us.unwrap();
    assert_eq!((found.requests.total, latency.all.max), (20_000, Some(20_000.0 * 2_040.96)));
    assert_near(latency.write.mean.unwrap(), 10_000.5 * 2_040.96, 1e-12);
    assert_eq!(latency.read.mean, None);
    assert_says(found.notes.join("\n"), &["same time"]);
}

fn busy() -> Run {
    Run::new(Trace::new("synth:mixed:requests=6000:footprint=10MiB:burst=20:rate=20")).device(tiny("cache.size=256KiB"))
}

#[test]
fn the_summary_can_be_recomputed_from_the_log() {
    let (rows, found) = logged(busy());
    let mut all: Vec<f64> = rows.iter().map(|row| (row[2] - row[0]) as f64 / 1e3).collect();
    all.sort_by(f64::total_cmp);
    let summary = found.latency_us.unwrap().all;
    assert_near(summary.mean.unwrap(), all.iter().sum::<f64>() / 6000.0, 1e-9);
    for (value, rank) in [(summary.p50, 3000), (summary.p99, 5940), (summary.p999, 5994), (summary.max, 6000)] {
        assert_near(value.unwrap(), all[rank - 1], 0.001);
    }
}

#[test]
fn a_comparison_gives_the_single_runs_results_in_order() {
    let timeless = |mut result: RunResult| {
        result.runtime.wall_s = 0.0;
        result
    };
    let together = Comparison::new(busy()).policies(["lru", "req-block"]).caches(["64KiB", "1MiB"]).execute().unwrap();
    let alone = [("lru", "64KiB"), ("req-block", "64KiB"), ("lru", "1MiB"), ("req-block", "1MiB")];
    let alone = alone.map(|(policy, cache)| timeless(busy().policy(policy).cache(cache).execute().unwrap()));
    assert_eq!(together.into_iter().map(timeless).collect::<Vec<_>>(), alone);
}

#[test]
fn a_failed_run_leaves_no_log_and_spares_an_older_one() {
    let folder = Folder::new();
    let log = folder.file("log.csv", "older");
    let trace = folder.trace("0 0 0 8 0\n1 0 8 8 0\n2 0 x 8 0\n", "");
    assert!(Run::new(trace.clone()).latency_log(&log).execute().is_err());
    assert_eq!(std::fs::read_to_string(log).unwrap(), "older");
    assert_eq!(folder.path("").read_dir().unwrap().count(), 2);
    assert_says(Run::new(trace).latency_log(folder.path("x")).execute().unwrap_err(), &["is the trace"]);
}
