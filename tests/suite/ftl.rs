//! Collection and preconditioning against theory.

use nandlab::{Device, Run, RunResult, Trace};

use crate::support::*;

fn capacity(device: &Device) -> u64 {
    result(device.clone(), "none", &script("r0")).ftl.capacity_bytes
}

fn writes(device: Device, pattern: &str, requests: u64) -> RunResult {
    let trace = Trace::new(format!("synth:{pattern}:size=4KiB:requests={requests}:footprint={}", capacity(&device)));
    Run::new(trace).device(device).policy("none").timing(false).execute().unwrap()
}

fn aged(collector: &str) -> Device {
    tiny(&format!(
        "flash.channels=2 flash.blocks_per_plane=2048 ftl.gc={collector} ftl.gc_threshold=0 ftl.precondition=steady"
    ))
}

#[test]
fn fifo_amplifies_uniform_writes_as_theory_says_and_greedy_less() {
    // With a share `u` of the space in use, a victim's valid share `v` solves u = (v - 1) / ln v.
    let valid = (0..200).fold(0.5f64, |valid, _| ((valid - 1.0) / 0.8).exp());
    assert_near(1.0 / (1.0 - valid), 2.69, 0.002);
    let [fifo, greedy] =
        ["fifo", "greedy"].map(|collector| writes(aged(collector), "uniform", 600_000).write_amplification.unwrap());
    assert_near(fifo, 2.69, 0.01);
    assert_near(greedy, 2.61, 0.005);
}

#[test]
fn a_steady_drive_amplifies_from_its_first_writes_as_in_the_long_run() {
    for collector in ["fifo", "greedy"] {
        let [first, long] =
            [4_000, 600_000].map(|requests| writes(aged(collector), "uniform", requests).write_amplification.unwrap());
        assert_near(first, long, 0.04);
    }
}

#[test]
fn overwriting_a_full_drive_in_order_copies_nothing() {
    let found = writes(tiny("flash.channels=4 ftl.spare=0.25 ftl.precondition=full"), "sequential", 3 * 4 * 3072);
    assert_eq!(found.write_amplification, Some(1.0));
    // Each plane has 16 free blocks and keeps 7, so all but 9 of its 144 new blocks need an erase.
    assert_eq!(found.flash.erases, 4 * (144 - 9));
}

#[test]
fn every_copy_is_a_read_and_a_program() {
    let found = writes(tiny("ftl.precondition=full"), "uniform", 10_000);
    let by_cause = &found.flash.programs_by_cause;
    assert!(by_cause.gc > 10_000);
    assert_eq!((found.flash.reads, found.flash.programs), (by_cause.gc, 10_000 + by_cause.gc));
}

#[test]
fn trimmed_space_makes_collection_free() {
    let overwrites: String = (0..3000).map(|index| format!("w{} ", index * 7 % 500)).collect();
    let copies = |start: &str| {
        result(tiny("ftl.precondition=steady"), "none", &script(&(start.to_owned() + &overwrites)))
            .flash
            .programs_by_cause
            .gc
    };
    assert!(copies("") > 1000);
    assert_eq!(copies("t0+4000 "), 0);
}

#[test]
fn a_run_without_collection_says_how_to_age_the_drive() {
    assert_says(writes(device(""), "uniform", 100).notes.join("\n"), &["never ran", "ftl.precondition=steady"]);
    assert!(!writes(tiny("ftl.precondition=steady"), "uniform", 100).notes.concat().contains("never ran"));
}

#[test]
fn the_seed_chooses_the_aged_layout() {
    let copies = |seed| {
        let run =
            Run::new(Trace::new("synth:zipf:footprint=8MiB:requests=3000")).device(tiny("ftl.precondition=steady"));
        run.policy("none").seed(seed).execute().unwrap().flash.programs
    };
    assert_eq!(copies(1), copies(1));
    assert_ne!(copies(1), copies(2));
}

#[test]
fn a_read_of_a_page_never_written_costs_a_flash_read() {
    let found = result(device(""), "lru", &script("r5+3"));
    assert_eq!((found.flash.reads, found.ftl.unwritten_reads, found.flash.programs), (3, 3, 0));
}

#[test]
fn discarding_a_huge_range_takes_no_longer_than_what_is_mapped() {
    let found =
        result(device("flash.blocks_per_plane=4194304"), "lru", &script(&"w0+9000 t0+17000000000000 r1 ".repeat(3)));
    assert_eq!((found.cache.trimmed + found.ftl.trimmed, found.flash.reads), (27_000, 0));
}
