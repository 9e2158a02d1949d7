//! `host.replay = dependent`: requests keep the application's pace, and not the old drive's.

use nandlab::{Device, Nanos, Request, Run, Trace};
use proptest::prelude::*;

use crate::support::*;

const DEPENDENT: &str = "host.replay=dependent";

/// Reads of different pages, each with its time and its recorded latency in microseconds.
fn reads(recorded: &[(u64, u64)]) -> Vec<Request> {
    let one = |(page, &(time, latency)): (u64, &(u64, u64))| {
        read(time * 1000, page).with_recorded_latency(Nanos(latency * 1000))
    };
    (0..).zip(recorded).map(one).collect()
}

fn arrivals(run: Run) -> Vec<u64> {
    logged(run).0.iter().map(|times| times[0]).collect()
}

#[test]
fn a_request_comes_as_long_after_our_completion_as_after_the_recorded_one() {
    // On a faster drive and on a slower one, the application thinks for 10 us and then for 30 us.
    for latency in [5, 5_000] {
        let requests = reads(&[(0, latency), (latency + 10, latency), (2 * latency + 40, latency)]);
        assert_eq!(arrivals(run(tiny(DEPENDENT), "none", &requests)), [0, READ + 10_000, 2 * READ + 40_000]);
    }
}

#[test]
fn it_waits_for_as_many_completions_and_never_overtakes() {
    // The fourth saw one completion, and the fifth two. One die ends its reads a read's time apart.
    let requests = reads(&[(0, 1000), (1, 1999), (2, 9000), (1500, 9000), (2001, 9000)]);
    assert_eq!(arrivals(run(tiny(DEPENDENT), "none", &requests)), [0, 1000, 2000, READ + 500_000, READ + 500_000]);
}

#[test]
fn nothing_waits_for_a_request_without_a_latency() {
    let requests = reads(&[(0, 0), (1, 50), (61, 50)]);
    assert_eq!(arrivals(run(tiny(DEPENDENT), "none", &requests)), [0, 1000, 2 * READ + 10_000]);
}

#[test]
fn a_scale_of_time_scales_the_thinking() {
    let trace =
        Trace::from_requests("x", reads(&[(0, 333), (333, 333), (766, 333)])).with("time-scale", "0.1").unwrap();
    let found = arrivals(Run::new(trace).device(tiny(DEPENDENT)).policy("none"));
    assert!(found[1].abs_diff(READ) <= 2 && found[2].abs_diff(2 * READ + 10_000) <= 4, "{found:?}");
}

/// The rule as it is stated, given when each of our requests completed.
fn slow_arrivals(requests: &[Request], ours: &[u64]) -> Vec<u64> {
    let sorted = |mut times: Vec<u64>| (times.sort(), times).1;
    let mut arrivals: Vec<u64> = Vec::new();
    for (at, request) in requests.iter().enumerate() {
        let ends = requests[..at].iter().map(|earlier| earlier.time.0 + earlier.recorded_latency().unwrap().0);
        let seen = sorted(ends.filter(|&end| end <= request.time.0).collect());
        let after = seen
            .last()
            .map_or(request.time.0, |last| sorted(ours[..at].into())[seen.len() - 1] + request.time.0 - last);
        arrivals.push(after.max(arrivals.last().copied().unwrap_or(0)));
    }
    arrivals
}

#[test]
fn random_logs_arrive_as_the_rule_says_however_the_clock_is_coupled() {
    let entries = prop::collection::vec((0..400u64, 1..900u64, any::<bool>(), 0..40u64), 1..60);
    let drives =
        ["", "host.queue_depth=2", "cache.idle_writeback=50us", "controller.sleep_after=20us controller.wake=1ms"];
    for_all(150, (entries, prop::sample::select(drives.to_vec())), |(entries, settings)| {
        let mut time = 0;
        let one = |(at, &(gap, latency, is_read, page)): (usize, &(u64, u64, bool, u64))| {
            time += if at == 0 { 0 } else { gap * 1000 };
            if is_read { read(time, page) } else { write(time, page) }.with_recorded_latency(Nanos(latency * 1000))
        };
        let requests: Vec<Request> = entries.iter().enumerate().map(one).collect();
        let drive = device(&format!("cache.size=16KiB {DEPENDENT} {settings}"));
        let times = logged(run(drive, "lru", &requests).check(true)).0;
        let column = |at: usize| Vec::from_iter(times.iter().map(|times| times[at]));
        assert_eq!(column(0), slow_arrivals(&requests, &column(2)));
    });
}

const MIX: &str = "synth:zipf:requests=20000:reads=0.6:size=4KiB*3/64KiB";

fn log_of(run: Run, folder: &Folder, name: &str) -> Trace {
    run.latency_log(folder.path(name)).execute().unwrap();
    Trace::new(folder.path(name))
}

#[test]
fn a_closed_loop_that_was_logged_on_one_drive_is_a_closed_loop_on_another() {
    let (folder, closed) = (Folder::new(), "host.replay=closed-loop host.queue_depth=8");
    let log = log_of(Run::new(Trace::new(MIX)).device(with(Device::default(), closed)), &folder, "log");
    for other in ["qlc", "req-block"].map(|name| Device::preset(name).unwrap()) {
        let direct = Run::new(Trace::new(MIX)).device(with(other.clone(), closed)).execute().unwrap();
        let replayed = Run::new(log.clone()).device(with(other, DEPENDENT)).execute().unwrap();
        assert_near(replayed.elapsed_s.unwrap(), direct.elapsed_s.unwrap(), 0.001);
        assert_near(
            replayed.latency_us.unwrap().all.mean.unwrap(),
            direct.latency_us.unwrap().all.mean.unwrap(),
            0.001,
        );
        assert_eq!(replayed.saturated, Some(false));
    }
}

#[test]
fn a_drive_repeats_its_own_log_exactly() {
    let (folder, sleepy) = (Folder::new(), "controller.sleep_after=5ms controller.wake=1ms cache.idle_writeback=8ms");
    let bursts = Run::new(Trace::new(format!("{MIX}:rate=5000:burst=60"))).device(with(Device::default(), sleepy));
    let replayed =
        Run::new(log_of(bursts, &folder, "log")).device(with(Device::default(), &format!("{sleepy} {DEPENDENT}")));
    let result = replayed.execute().unwrap();
    assert_eq!(result.latency_us, result.recorded_us);
    assert_says(result.notes.concat(), &["in flight", "host.queue_depth"]);
}

#[test]
fn each_tenant_waits_for_its_own_completions_and_all_begin_together_after_a_warm_up() {
    let quick = Trace::from_requests("quick", reads(&[(0, 5), (15, 5), (30, 5), (45, 5)]));
    let slow = Trace::from_requests("slow", reads(&[(0, 5_000), (15_000, 5_000)]));
    let both = Run::new(quick).tenant(slow).device(tiny(DEPENDENT)).policy("none");
    let step = READ + 10_000;
    // The slow tenant's read is in the way of the quick one's second.
    let expected = [0, 0, step, 3 * READ + 10_000, 3 * READ + step + 10_000, 2 * READ + 10_000_000];
    assert_eq!(arrivals(both.clone()), expected);
    let warm = arrivals(both.warmup(1));
    assert_eq!(warm[0], warm[1]);
    assert!(warm[5] - warm[0] <= expected[5]);
}

#[test]
fn what_cannot_be_replayed_so_is_refused() {
    let refusal = |trace: Trace, settings: &str| {
        Run::new(trace).device(device(&format!("{DEPENDENT} {settings}"))).execute().unwrap_err()
    };
    let recorded = Trace::from_requests("x", reads(&[(0, 5), (9, 5)]));
    // The sample is a capture without completions.
    for trace in [Trace::new(MIX), Trace::new("sample:ext4-zipf")] {
        assert_says(refusal(trace, ""), &["needs the time and the latency", "host.replay = timed"]);
    }
    assert_says(refusal(recorded.clone(), "host.filesystem=lfs"), &["host.filesystem = lfs"]);
    assert_says(refusal(recorded.with("time-scale", "0").unwrap(), ""), &["--time-scale below 0.001"]);
}

#[test]
fn the_phone_s_requests_are_replayed_from_when_the_drive_got_them() {
    // The write was queued first, and issued after the read had completed.
    let log = "8 8 4096 4 1.1 1.1 1.1 1.2\n16 8 4096 5 1.0 1.3 1.3 1.4\n";
    let run = |settings| Run::new(Trace::from_bytes("x", log.as_bytes())).device(tiny(settings)).policy("none");
    assert_eq!(arrivals(run("")), [0, SECOND / 10]);
    assert_eq!(arrivals(run(DEPENDENT)), [0, READ + SECOND / 10]);
}
