//! `ftl.gc_unit = die`: superblocks of one die, and the policies that choose a die on the default drive.

use nandlab::{Device, Run, RunResult, Trace};

use crate::support::*;

const ARRAY: u64 = PROGRAM - TRANSFER;
const SENSE: u64 = READ - TRANSFER;
const TWO_DIES: &str = "ftl.gc_unit=die flash.channels=2 flash.planes_per_die=2 flash.multi_plane=true";

#[test]
fn a_pages_address_chooses_its_die_and_a_die_page_is_programmed_at_once() {
    let drive = |order| tiny(&format!("{TWO_DIES} ftl.allocation=static ftl.allocation_order={order}"));
    let both = 2 * TRANSFER + ARRAY;
    // Even pages are on one die. The write that fills its die page waits for the program.
    assert_eq!(latencies(drive("cwdp"), "none", &script("w0 w1 w2 w4 w3")), [0, 0, both, 0, both]);
    // Pages 0 and 1 are on one die, and one sensing serves both.
    let expected = [0, both, 0, both, SENSE + 2 * TRANSFER];
    assert_eq!(latencies(drive("pcwd"), "none", &script("w0 w1 w2 w7 r0+2")), expected);
}

#[test]
fn with_dynamic_allocation_the_dies_take_turns_at_a_die_page() {
    let both = 2 * TRANSFER + ARRAY;
    assert_eq!(latencies(tiny(TWO_DIES), "none", &script("w0 w8 w2+4 w10+8")), [0, both, both, 2 * both]);
}

#[test]
fn a_die_collects_by_itself_and_erases_all_its_planes() {
    // Each die has 8 superblocks of 8 pages, and begins to collect when two are left. Its victims are then empty.
    let drive = "ftl.allocation=static flash.blocks_per_plane=8 flash.pages_per_block=4 ftl.spare=0.5";
    let even_pages: Vec<_> = (0..64).map(|at| write(at * SECOND, at % 8 * 2)).collect();
    let found = result(tiny(&format!("{TWO_DIES} {drive}")), "none", &even_pages);
    assert_eq!((found.flash.programs, found.flash.erases), (64, 4));
    assert_eq!(found.wear.distribution, [(0, 28), (1, 4)]);
}

fn uniform_writes(settings: &str, footprint: &str, policy: &str) -> Run {
    let drive = with(Device::default(), &format!("host.replay=closed-loop {settings}"));
    let run = Run::new(Trace::new(format!("synth:uniform:requests=120000:footprint={footprint}"))).device(drive);
    run.policy(policy).cache("2MiB").warmup_of("25%").unwrap()
}

fn iops(found: &RunResult) -> f64 {
    found.throughput.as_ref().unwrap().iops.unwrap()
}

#[test]
fn the_aged_default_drive_keeps_its_speed_under_static_allocation() {
    let aged = |more: &str, policy| {
        uniform_writes(&format!("ftl.precondition=steady {more}"), "950GiB", policy).execute().unwrap()
    };
    let usual = aged("", "lru");
    for (more, policy) in [("ftl.allocation=static", "lru"), ("", "gcar"), ("", "ecr"), ("", "co-active")] {
        let found = aged(more, policy);
        assert_eq!(found.settings["ftl.gc_unit"], "die");
        assert_near(iops(&found), iops(&usual), 0.1);
        assert_near(found.write_amplification.unwrap(), usual.write_amplification.unwrap(), 0.01);
    }
}

#[test]
fn so_does_a_fitted_one() {
    let [usual, by_die] = ["", "ftl.allocation=static"].map(|more| {
        let run = uniform_writes(&format!("ftl.precondition=workload {more}"), "300MiB", "lru");
        run.fit_drive(true).execute().unwrap()
    });
    assert_near(iops(&by_die), iops(&usual), 0.1);
    assert_near(by_die.write_amplification.unwrap(), usual.write_amplification.unwrap(), 0.01);
    assert_near(by_die.flash.erases as f64, by_die.flash.programs as f64 / 256.0, 0.02);
}

#[test]
fn static_wear_levelling_on_a_fitted_drive_costs_what_it_does_with_whole_superblocks() {
    let [by_die, usual] = ["die", "superblock"].map(|unit| {
        let levelled = "ftl.slc_size=0 ftl.precondition=workload ftl.wear_leveling=static ftl.wear_gap=3";
        let drive = with(Device::preset("qlc").unwrap(), &format!("{levelled} cache.size=64KiB ftl.gc_unit={unit}"));
        let workload = Trace::new("synth:stress:requests=3000:footprint=16MiB");
        Run::new(workload).device(drive).fit_drive(true).execute().unwrap()
    });
    assert!(by_die.flash.programs_by_cause.wear > 1000, "{:?}", by_die.flash);
    assert_near(by_die.write_amplification.unwrap(), usual.write_amplification.unwrap(), 0.03);
}

#[test]
fn superblocks_of_the_whole_drive_give_way_and_only_the_last_unit_is_named() {
    let found = result(with(Device::default(), "ftl.allocation=static"), "lru", &script("w0"));
    assert_says(found.notes.concat(), &["ftl.allocation = static turns on ftl.gc_unit = die"]);
    let insisting = with(Device::default(), "ftl.gc_unit=superblock");
    assert_says(run(insisting, "gcar", &script("f")).execute().unwrap_err(), &["ftl.gc_unit = die or block"]);
    let found = result(with(Device::default(), "ftl.gc_preemptible=true"), "gcar", &script("w0"));
    assert_eq!(found.notes.iter().filter(|note| note.contains("ftl.gc_unit")).count(), 1);
    assert_eq!(found.settings["ftl.gc_unit"], "block");
}

#[test]
#[needs_outside_traces]
fn gcar_is_about_as_fast_as_lru_on_a_real_trace() {
    for precondition in ["none", "steady"] {
        let [lru, gcar] = ["lru", "gcar"].map(|policy| {
            let run =
                Run::new(Trace::new(outside_traces().join("formats/diskmon.txt.xz"))).policy(policy).cache("2MiB");
            run.set("ftl.precondition", precondition).unwrap().execute().unwrap().latency_us.unwrap().all.mean.unwrap()
        });
        assert_near(gcar, lru, 0.2);
    }
}
