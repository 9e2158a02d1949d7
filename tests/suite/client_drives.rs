//! What client drives do: sleep, write their cache out when idle, and pause.

use nandlab::{Device, Op, Run, Trace};

use crate::real_drive::{ALONE, measure_alone};
use crate::support::*;

const MS: u64 = 1_000_000;
const SLEEPY: &str = "controller.sleep_after=10ms controller.wake=1ms";

#[test]
fn the_first_request_after_idleness_waits_and_so_do_those_that_come_meanwhile() {
    let after = |idle: u64| {
        let requests = [read(0, 0), read(READ + idle, 1), write(READ + idle + 400_000, 2)];
        latencies(tiny(SLEEPY), "lru", &requests)
    };
    assert_eq!(after(10 * MS - 1), [READ, READ, CACHE]);
    assert_eq!(after(10 * MS), [READ, MS + READ, 600_000 + CACHE]);
}

#[test]
fn a_drive_does_not_sleep_while_its_flash_works() {
    // The second write starts a write-back, which no request waits for.
    let drive = "cache.size=8KiB cache.writeback=background cache.high_watermark=0.5 cache.low_watermark=0.5";
    let last =
        |time: u64| latencies(tiny(&format!("{SLEEPY} {drive}")), "lru", &[write(0, 0), write(0, 1), read(time, 9)])[2];
    assert_eq!([last(PROGRAM + 10 * MS - 1), last(PROGRAM + 10 * MS)], [READ, MS + READ]);
}

#[test]
fn waking_counts_as_the_controller_s_time_also_for_fio_s_jobs() {
    let job = Trace::from_bytes("job", &b"[a]\ndirect=1\nrw=randread\nsize=400k\nrate_iops=50"[..]);
    let result = Run::new(job).device(tiny(SLEEPY)).explain(true).execute().unwrap();
    assert_eq!(result.latency_us.unwrap().read.p50, Some((MS + READ) as f64 / 1e3));
    assert_near(result.explain.unwrap().mean_us.controller, 990.0, 1e-9);
}

#[test]
fn the_firmware_pauses_after_so_many_bytes_written() {
    let drive = || tiny("controller.pause_every=8KiB controller.pause=3ms");
    assert_eq!(latencies(drive(), "lru", &script("w0 r9 w1 w2")), [CACHE, READ, 3 * MS + CACHE, CACHE]);
    let requests = [request(0, Op::Write, 0, 4), read(MS, 9)];
    assert_eq!(latencies(drive(), "lru", &requests), [6 * MS + 4 * CACHE, 5 * MS + READ]);
}

#[test]
fn pauses_bring_the_default_drive_s_write_tails_as_near_as_the_manual_says() {
    let pausing = with(Device::default(), "controller.pause_every=12MiB controller.pause=570us");
    for ((pattern, kib, depth, real_iops, real_p99), (iops, p99)) in ALONE.into_iter().zip(measure_alone(&pausing)) {
        if pattern == "randwrite" {
            let row = row_in_manual("validation.md", &[&format!("{kib} KiB, depth {depth}")]);
            assert_error_is(&row[1], iops, real_iops);
            assert_error_is(&row[3], p99, real_p99);
        }
    }
}

#[test]
fn an_idle_drive_empties_its_cache() {
    let after = |idle: u64| {
        let requests = [write(0, 0), write(CACHE + idle, 0), read(2 * (CACHE + idle), 0)];
        let result = result(tiny("cache.idle_writeback=10ms"), "lru", &requests);
        (result.cache.write_hits, result.cache.read_hits, result.cache.written_back_when_idle, result.flash.programs)
    };
    assert_eq!(after(10 * MS), (1, 1, 0, 1));
    assert_eq!(after(20 * MS), (0, 0, 2, 2));
}

#[test]
fn it_writes_a_turn_at_a_time_in_the_policy_s_order_and_stops_for_the_host() {
    let start = 4 * CACHE + 10 * MS;
    let requests =
        [request(0, Op::Write, 0, 4), request(start + PROGRAM + MS, Op::Read, 2, 2), read(start + 2 * PROGRAM, 0)];
    let (times, result) = logged(run(tiny("cache.idle_writeback=10ms"), "lru", &requests).check(true));
    assert_eq!((result.cache.written_back_when_idle, result.cache.read_hits, result.cache.drained), (2, 2, 2));
    assert_eq!(times[2][2] - times[2][0], READ);
}

#[test]
fn the_default_drive_then_keeps_nothing_back_in_any_buffer() {
    let drive = with(Device::default(), "cache.size=256KiB cache.idle_writeback=10ms");
    let result = result(drive, "lru", &script("w0+100 r0+100"));
    assert_eq!((result.cache.read_hits, result.cache.drained, result.flash.reads > 0), (0, 0, true));
    assert_eq!(result.flash.units_by_cause.host, 100);
}

#[test]
fn ageing_by_the_workload_has_the_same_idle_times() {
    let drive = |idle: &str| device(&format!("cache.size=4MiB ftl.precondition=workload cache.idle_writeback={idle}"));
    let run = |rate: u32, idle: &str| {
        let trace = Trace::new(format!("synth:zipf:requests=20000:footprint=16MiB:rate={rate}:burst=100"));
        Run::new(trace).device(drive(idle)).fit_drive(true).check(true).execute().unwrap()
    };
    // At the higher rate the ageing finds idle time that the run does not have.
    assert!(run(2000, "1ms").cache.written_back >= run(2000, "0ns").cache.written_back);
    let (never, soon) = (run(100, "0ns"), run(100, "1ms"));
    assert!(soon.ageing.unwrap().settled && soon.cache.written_back > 2 * never.cache.written_back);
    assert!(soon.note_facts.iter().all(|note| note.kind != "too-short"), "{:?}", soon.notes);
}

#[test]
fn it_needs_timing_and_a_closed_loop_has_no_idle_time() {
    let idle = |settings: &str| run(tiny(&format!("cache.idle_writeback=1us {settings}")), "lru", &script("w0 w0"));
    assert_says(
        idle("").timing(false).execute().unwrap_err(),
        &["cache.idle_writeback", "leave out --no-timing, or set it to 0"],
    );
    assert_eq!(idle("host.replay=closed-loop").execute().unwrap().cache.write_hits, 1);
}
