//! Collectors, when they run, and wear.

use nandlab::{Run, RunResult, Trace};

use crate::support::*;

fn aged(settings: &str, workload: &str) -> RunResult {
    let drive = tiny(&format!(
        "flash.blocks_per_plane=128 flash.pages_per_block=32 ftl.gc_threshold=0.02 ftl.precondition=full {settings}"
    ));
    Run::new(Trace::new(format!("synth:{workload}"))).device(drive).policy("none").warmup(1).execute().unwrap()
}

fn amplification(settings: &str, workload: &str) -> f64 {
    aged(settings, workload).write_amplification.unwrap()
}

const UNIFORM: &str = "uniform:requests=40000:footprint=12MiB";
const SKEWED: &str = "zipf:requests=60000:footprint=12MiB";

#[test]
fn more_choices_lead_from_a_random_victim_to_the_greedy_one() {
    let with = |choices| amplification(&format!("ftl.gc=d-choices ftl.gc_choices={choices}"), UNIFORM);
    let greedy = amplification("", UNIFORM);
    assert!(with(1) > 1.15 * with(3) && with(3) > 1.05 * greedy);
    assert_near(with(500), greedy, 0.02);
}

#[test]
fn separating_moved_data_and_minding_age_help_under_skew() {
    let [shared, separate, by_age] = ["", "ftl.gc_stream=separate", "ftl.gc_stream=separate ftl.gc=cost-benefit"]
        .map(|settings| amplification(settings, SKEWED));
    assert!(shared > 1.1 * separate && separate > by_age, "{shared} {separate} {by_age}");
}

#[test]
fn idle_time_collection_is_done_before_the_write_that_would_wait_for_it() {
    let small = "flash.blocks_per_plane=4 flash.pages_per_block=4 ftl.spare=0.5";
    let last =
        |settings: &str| latencies(tiny(&format!("{small} {settings}")), "none", &script("w0+4 w4+4 w0+4 w4"))[3];
    assert_eq!([last(""), last("ftl.gc_idle_threshold=0.5")], [ERASE + PROGRAM, PROGRAM]);
    let untimed = run(tiny("ftl.gc_idle_threshold=0.15"), "none", &script("w0")).timing(false).execute();
    assert_says(untimed.unwrap_err(), &["idle", "leave out --no-timing"]);
}

#[test]
fn a_write_goes_before_preemptible_collection() {
    let drive = "flash.blocks_per_plane=5 flash.pages_per_block=4 ftl.spare=0.6 ftl.gc_threshold=0.4";
    let last =
        |settings: &str| latencies(tiny(&format!("{drive} {settings}")), "none", &script("w0+4 w4+4 w0+3 w4 w5"))[4];
    assert_eq!([last(""), last("ftl.gc_preemptible=true")], [READ + PROGRAM + ERASE + PROGRAM, PROGRAM]);
}

#[test]
fn levelling_narrows_the_spread_of_erases() {
    let wear = |settings| aged(settings, "uniform:requests=60000:footprint=1MiB");
    let (none, dynamic) = (wear(""), wear("ftl.wear_leveling=dynamic"));
    assert!(none.wear.min == 0 && dynamic.wear.deviation < none.wear.deviation, "{:?} {:?}", none.wear, dynamic.wear);
    let (loose, tight) =
        (wear("ftl.wear_leveling=static ftl.wear_gap=30"), wear("ftl.wear_leveling=static ftl.wear_gap=5"));
    assert!(tight.wear.min > 0 && tight.wear.max - tight.wear.min <= 10, "{:?}", tight.wear);
    assert!(tight.wear.deviation < loose.wear.deviation && loose.wear.deviation < dynamic.wear.deviation);
    assert!(tight.flash.programs_by_cause.wear > loose.flash.programs_by_cause.wear);
}

#[test]
fn lifetime_is_the_cycles_of_all_blocks_at_this_rate_of_erasing() {
    let drive = tiny("flash.blocks_per_plane=4 flash.pages_per_block=4 ftl.spare=0.5 flash.pe_limit=100");
    let outcome = result(drive, "none", &script("w0+4 w4+4 w0+4 w4"));
    assert_eq!((outcome.wear.distribution, outcome.wear.mean), (vec![(0, 3), (1, 1)], 0.25));
    assert_near(outcome.wear.lifetime_bytes.unwrap(), (400 * 13 * PAGE) as f64, 1e-9);
    assert_near(outcome.wear.lifetime_days.unwrap(), 400.0 * (3 * SECOND + ERASE + PROGRAM) as f64 / 86_400e9, 1e-9);
}

#[test]
fn a_full_drive_with_two_percent_spare_survives_five_capacities_or_is_refused() {
    let tight = "flash.blocks_per_plane=200 flash.pages_per_block=16 ftl.spare=0.02 ftl.precondition=full";
    let overwrite = |settings: &str| {
        let trace = Trace::new("synth:uniform:requests=15680:footprint=12544KiB");
        Run::new(trace).device(tiny(&format!("{tight} {settings}"))).policy("none").check(true).execute()
    };
    assert_says(overwrite("").unwrap_err(), &["leaves the collector no room", "raise ftl.spare"]);
    for settings in
        ["ftl.gc=fifo", "ftl.gc=cost-benefit", "ftl.gc_stream=separate", "ftl.mapping=dftl", "ftl.mapping=fast"]
    {
        let outcome = overwrite(&format!("ftl.gc_threshold=0 {settings}")).unwrap();
        assert!(
            outcome.flash.programs_by_cause.host == 15_680 && outcome.write_amplification > Some(5.0),
            "{settings}"
        );
    }
}

#[test]
fn a_drive_filled_to_any_level_takes_any_pattern_ten_times_with_the_same_result() {
    for trimmed in [3276, 1638, 164, 0] {
        for pattern in ["sequential", "uniform", "zipf"] {
            let writes =
                Trace::new(format!("synth:{pattern}:requests=800:footprint=12MiB:size=4KiB")).requests().unwrap();
            let trim = (trimmed > 0).then(|| request(0, nandlab::Op::Trim, 0, trimmed));
            let requests: Vec<_> = trim.into_iter().chain(writes).collect();
            let looped = run(tiny("ftl.precondition=steady"), "none", &requests).repeat(10).check(true);
            let (once, again) = (looped.execute().unwrap(), looped.execute().unwrap());
            assert_eq!(once.flash.programs_by_cause.host, 8000);
            assert_eq!((once.flash, once.latency_us), (again.flash, again.latency_us));
        }
    }
}

#[test]
fn a_drive_of_16_tib_works_at_its_far_end() {
    let huge = with(nandlab::Device::default(), "flash.blocks_per_plane=18300");
    let outcome = result(huge, "none", &script("w4294967295 r4294967295"));
    assert!(outcome.ftl.capacity_bytes >= 16 << 40);
    assert_eq!((outcome.flash.programs, outcome.ftl.unwritten_reads), (1, 0));
}

#[test]
fn a_steady_drive_amplifies_from_its_first_writes_as_in_the_long_run() {
    let drive = "flash.planes_per_die=4 flash.blocks_per_plane=400 flash.pages_per_block=64 ftl.spare=0.1 \
        ftl.gc_threshold=0.01 ftl.precondition=steady";
    for streams in ["shared", "separate"] {
        let amplification = |writes: u64| {
            let trace = nandlab::Trace::new(format!("synth:uniform:requests={writes}:footprint=5760MiB"));
            let run = nandlab::Run::new(trace).device(device(&format!("{drive} ftl.gc_stream={streams}")));
            run.policy("none").timing(false).execute().unwrap().write_amplification.unwrap()
        };
        // The first is half a block for each plane.
        assert_near(amplification(2048), amplification(300_000), 0.15);
    }
}
