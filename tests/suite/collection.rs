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
