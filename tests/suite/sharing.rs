//! The link, tenants and time series.

use nandlab::{Request, Run, Trace};

use crate::support::*;

fn pair(settings: &str, policy: &str, first: &[Request], second: &[Request]) -> Run {
    run(tiny(settings), policy, first).tenant(Trace::from_requests("second", second)).check(true)
}

#[test]
fn a_tenant_does_not_wait_behind_the_queue_of_another() {
    let burst: Vec<_> = (0..10).map(|page| write(0, page)).collect();
    // The epochs differ, and each trace starts at zero.
    let outcome = pair("host.queue_depth=1", "none", &burst, &[write(77 * SECOND, 0)]).execute().unwrap();
    let longest: Vec<_> =
        outcome.tenants.iter().map(|tenant| (tenant.requests.total, tenant.latency_us.all.max)).collect();
    assert_eq!(longest, [(10, Some((11 * PROGRAM) as f64 / 1e3)), (1, Some((2 * PROGRAM) as f64 / 1e3))]);
    assert_eq!(outcome.trace, "test + second");
}

#[test]
fn tenants_share_the_cache_and_not_their_addresses() {
    let hits = |size: &str| {
        let outcome = pair(size, "lru", &script("w0 w0 r0"), &script("w0 w1 w2")).execute().unwrap();
        outcome.tenants.iter().map(|tenant| (tenant.hits.written, tenant.hits.read)).collect::<Vec<_>>()
    };
    assert_eq!(hits("cache.size=64KiB"), [(1, 1), (0, 0)]);
    assert_eq!(hits("cache.size=4KiB"), [(0, 0), (0, 0)]);
}

#[test]
fn the_figures_of_tenants_add_up_and_repeat_exactly() {
    let outcome = |policy| {
        let [first, second] =
            ["zipf", "uniform"].map(|kind| Trace::new(format!("synth:{kind}:requests=9000:footprint=4MiB:reads=0.3")));
        let drive = tiny("cache.size=256KiB ftl.precondition=steady");
        Run::new(first).tenant(second).device(drive).policy(policy).repeat(2).check(true).execute().unwrap()
    };
    for policy in ["lru", "req-block", "co-active"] {
        let (once, again) = (outcome(policy), outcome(policy));
        assert_eq!(once.tenants, again.tenants);
        assert_eq!(once.tenants.iter().map(|tenant| tenant.requests.total).collect::<Vec<_>>(), [18_000; 2]);
        assert_eq!(once.tenants.iter().map(|tenant| tenant.hits.written).sum::<u64>(), once.cache.write_hits);
    }
}

#[test]
fn what_needs_a_single_trace_says_so() {
    let two = |policy| pair("", policy, &script("w0"), &script("w0"));
    assert_says(two("optimal").execute().unwrap_err(), &["optimal needs a single trace"]);
    assert_says(two("lru").timing(false).execute().unwrap_err(), &["leave out --no-timing"]);
}

#[test]
fn a_series_puts_each_request_in_its_interval() {
    let series = run(device(""), "lru", &script("w0+2 w0 r9")).measure("series").execute().unwrap().series.unwrap();
    // The least power of two, in microseconds, of which 256 cover two seconds.
    assert_eq!((series.interval_s, series.intervals.len()), (0.008192, 245));
    let used = series.intervals.iter().enumerate().filter(|(_, interval)| interval.requests > 0);
    let found: Vec<_> =
        used.map(|(at, of)| (at, of.written_bytes_per_s.round(), of.read_bytes_per_s.round(), of.hit_ratio)).collect();
    assert_eq!(found, [(0, 1e6, 0.0, Some(0.0)), (122, 5e5, 0.0, Some(1.0)), (244, 0.0, 5e5, Some(0.0))]);
    assert_eq!(series.intervals[244].mean_latency_us, Some(READ as f64 / 1e3));
}

#[test]
fn a_series_adds_up_to_the_run_and_does_not_change_it() {
    let base = Run::new(Trace::new("synth:uniform:requests=5000:footprint=8MiB"))
        .device(tiny("ftl.precondition=steady"))
        .policy("none")
        .warmup(1);
    let (plain, followed) = (base.execute().unwrap(), base.measure("series").execute().unwrap());
    assert_eq!((plain.latency_us.unwrap().all, &plain.flash), (followed.latency_us.unwrap().all, &followed.flash));
    let intervals = followed.series.unwrap().intervals;
    let sums = intervals.iter().fold([0; 3], |[a, b, c], of| [a + of.requests, b + of.gc_programs, c + of.erases]);
    assert_eq!(sums, [5000, plain.flash.programs_by_cause.gc, plain.flash.erases]);
}
