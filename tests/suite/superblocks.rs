//! Superblocks: striping, multi-plane collection, its pace, and what gives way to them.

use nandlab::policy::{Context, Lpn, Placement, Policy, Registry, Slot, SlotQueue, Spec, Victims};
use nandlab::{Device, Run, RunResult, Trace};

use crate::support::*;

const SENSE: u64 = READ - TRANSFER;
const ARRAY: u64 = PROGRAM - TRANSFER;

fn striped(settings: &str) -> Device {
    tiny(&format!("ftl.gc_unit=superblock {settings}"))
}

#[test]
fn writes_fill_the_planes_of_a_die_and_then_go_on_to_the_next() {
    let drive = || striped("flash.channels=2 flash.planes_per_die=2 flash.multi_plane=true");
    // Page 0 waits in the buffer for page 1. Pages 2 to 5 go to both dies, and 6 to 9 too.
    let both = 2 * TRANSFER + ARRAY;
    let expected = [0, both, both, SENSE + 2 * TRANSFER, 2 * both];
    assert_eq!(latencies(drive(), "none", &script("w0 w1 w2+4 r0+4 w6+8")), expected);
}

#[test]
fn a_flush_programs_a_die_page_that_is_partly_full() {
    let drive = || {
        striped(
            "flash.planes_per_die=4 flash.multi_plane=true flash.page_size=8KiB ftl.mapping_unit=4KiB cache.protected=false",
        )
    };
    assert_eq!(latencies(drive(), "lru", &script("w0+3 f"))[1], 4 * TRANSFER + ARRAY);
    let flash = result(drive(), "lru", &script("w0+3 f w3+4")).flash;
    assert_eq!((flash.programs, flash.blank_units_by_cause.host), (4, 1));
}

#[test]
fn copies_and_erases_are_multi_plane_and_paced() {
    // One die of two planes, with six superblocks of eight pages. Collection begins when two are free.
    let drive = || {
        striped(
            "flash.planes_per_die=2 flash.multi_plane=true flash.blocks_per_plane=6 flash.pages_per_block=4 ftl.spare=0.5 \
             ftl.gc_threshold=0 ftl.gc_stream=separate ftl.precondition=full",
        )
    };
    // The first superblock keeps pages 4 to 7, so each write of a die page pays for copying one.
    let requests = script("w0+4 w8+2 w16+2 w10+2 w18+2 w12+2");
    let (program, read) = (2 * TRANSFER + ARRAY, SENSE + 2 * TRANSFER);
    // The write's program queues behind the copy's read, and then the copy's program and the erase behind it.
    assert_eq!(latencies(drive(), "none", &requests)[1..], [program, program, read + program, read + program, program]);
    let flash = result(drive(), "none", &requests[..5]).flash;
    assert_eq!((flash.programs_by_cause.gc, flash.erases), (4, 2));
    // A read finds the die at its one erase of both planes.
    let erasing_from = 4 * SECOND + read + 2 * program;
    let late = [&requests[..5], &[crate::support::read(erasing_from + 1, 20)]].concat();
    assert_eq!(latencies(drive(), "none", &late)[5], ERASE - 1 + READ);
}

/// The default drive with a 32nd of its blocks' pages, aged and under random writes.
fn aged(writes: u64, settings: &str) -> RunResult {
    let small = "flash.pages_per_block=48 flash.blocks_per_plane=128 cache.size=8MiB ftl.precondition=steady host.replay=closed-loop";
    let trace = Trace::new(format!("synth:uniform:requests={writes}:footprint=11400MiB"));
    Run::new(trace).device(with(Device::default(), &format!("{small} {settings}"))).execute().unwrap()
}

#[test]
fn no_write_pays_for_a_whole_superblock() {
    for settings in ["", "ftl.gc=fifo ftl.wear_leveling=static ftl.wear_gap=1", "ftl.slc_size=32MiB ftl.spare=0.1"] {
        let found = aged(30_000, settings);
        assert!(found.flash.erases >= 4 * 128);
        // Programming a superblock takes 48 programs of 1.7 ms on every die.
        assert!(found.latency_us.unwrap().all.max.unwrap() < 60_000.0, "{settings}");
    }
}

#[test]
fn amplification_begins_at_its_long_run_value_which_is_near_that_of_blocks() {
    let amplification = |writes, settings| aged(writes, settings).write_amplification.unwrap();
    let long = amplification(60_000, "");
    assert_near(amplification(5_000, ""), long, 0.1);
    assert_near(amplification(60_000, "ftl.gc_unit=block"), long, 0.15);
}

#[test]
fn lifetime_follows_the_programs_before_the_first_erase() {
    let found = result(with(Device::default(), "ftl.precondition=steady"), "lru", &script("w0+4096"));
    assert_eq!(found.flash.erases, 0);
    assert_says(found.notes.concat(), &["erases move in steps of 256"]);
    let cycles_of_bytes = 3000.0 * (1060u64 << 30) as f64;
    assert_near(found.wear.lifetime_bytes.unwrap(), cycles_of_bytes / found.write_amplification.unwrap(), 1e-9);
}

#[test]
fn the_client_drive_slows_down_when_its_slc_region_is_full() {
    let small = "flash.pages_per_block=64 ftl.slc_size=96MiB cache.size=1MiB host.replay=closed-loop";
    let bytes_a_microsecond = |requests: u32| {
        let trace = Trace::new(format!("synth:sequential:requests={requests}:size=128KiB:footprint=1GiB"));
        let found = Run::new(trace).device(with(Device::preset("qlc").unwrap(), small)).execute().unwrap();
        assert_eq!(found.notes.concat().contains("still in the SLC region"), requests == 640);
        f64::from(requests) * 0.131072 / found.elapsed_s.unwrap()
    };
    // Eight dies program 64 KiB in 200 us, after a transfer of 82 us. Later each page is also programmed as QLC.
    assert_near(bytes_a_microsecond(640), 8.0 * 65_536.0 / 282.0, 0.05);
    assert!(bytes_a_microsecond(8000) < 8.0 * 65_536.0 / 1860.0);
}

#[test]
fn the_default_drive_gives_way_to_whatever_needs_blocks() {
    let cases = [
        ("lru", "ftl.mapping=bast"),
        ("lru", "ftl.gc_preemptible=true"),
        ("lru", "ftl.mapping_unit=0 flash.copyback=true"),
        ("lru", "flash.channels=64 flash.pages_per_block=8192 flash.blocks_per_plane=64"),
        ("replace-block", ""),
        ("bplru:one-block=true", ""),
    ];
    for (policy, settings) in cases {
        let found = result(with(Device::default(), settings), policy, &script("w0+9 r0"));
        assert_says(found.notes.join("\n"), &["turns on ftl.gc_unit = block"]);
        let insisting = with(Device::default(), &format!("{settings} ftl.gc_unit=superblock"));
        assert_says(run(insisting, policy, &script("f")).execute().unwrap_err(), &["ftl.gc_unit = block"]);
    }
    assert_eq!(result(with(Device::default(), "flash.scheduler=fcfs"), "lru", &script("w0")).flash.programs, 1);
}

#[derive(Default)]
struct Placing(SlotQueue);

impl Policy for Placing {
    fn insert(&mut self, slot: Slot, _: Lpn, _: &Context<'_>) {
        self.0.push(slot);
    }
    fn hit(&mut self, _: Slot, _: &Context<'_>) {}
    fn evict(&mut self, victims: &mut Victims, _: &Context<'_>) {
        victims.place(Placement::OwnBlock);
        victims.extend(self.0.pop());
    }
    fn remove(&mut self, slot: Slot) {
        self.0.remove(slot);
    }
}

#[test]
fn an_outside_policy_that_places_its_batches_is_told_that_superblocks_do_not() {
    let mut registry = Registry::default();
    registry.register(Spec::policy("placing", |_| Placing::default())).unwrap();
    let placing = run(Device::default(), "placing", &script("w0")).registry(registry);
    let found = placing.execute().unwrap();
    assert_says(found.notes.join("\n"), &["placement had no effect"]);
    let note = found.note_facts.iter().find(|note| note.kind == "placement-ignored").unwrap();
    let mended = placing.with("set", note.remedies[0].options["set"].as_str().unwrap()).unwrap().execute().unwrap();
    assert!(mended.note_facts.iter().all(|other| other.kind != note.kind));
}
