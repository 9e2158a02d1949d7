//! The flash's advanced commands and media, against timings worked by hand.

use nandlab::Op;

use crate::support::*;

const SENSE: u64 = READ - TRANSFER;
const ARRAY: u64 = PROGRAM - TRANSFER;
/// Four blocks of four pages, half of them spare.
const SMALL: &str = "flash.blocks_per_plane=4 flash.pages_per_block=4 ftl.spare=0.5";
/// On [`SMALL`], the last write collects a block with one valid page.
const TO_FIRST_COLLECTION: &str = "w0+4 w4+4 w0+3 w4 w5";

#[test]
fn planes_share_an_operation_only_at_the_same_page_offset() {
    let planes = "flash.planes_per_die=2 ftl.allocation=static";
    assert_eq!(uncached(planes, "w0+2 r0+2"), [2 * PROGRAM, 2 * READ]);
    let joined = format!("{planes} flash.multi_plane=true");
    assert_eq!(uncached(&joined, "w0+2 r0+2"), [2 * TRANSFER + ARRAY, SENSE + 2 * TRANSFER]);
    // The first write leaves one plane a page ahead.
    assert_eq!(uncached(&joined, "w2 w0+2 r0+2"), [PROGRAM, 2 * PROGRAM, 2 * READ]);
    let counts = |settings| result(tiny(settings), "none", &script("w0+64 r0+64")).flash;
    assert_eq!(counts(planes), counts(&joined));
}

#[test]
fn the_dies_of_a_chip_overlap_only_with_interleaving() {
    assert_eq!(uncached("flash.dies_per_chip=2", "w0+2"), [TRANSFER + PROGRAM]);
    assert_eq!(uncached("flash.dies_per_chip=2 flash.die_interleave=false", "w0+2"), [2 * PROGRAM]);
}

#[test]
fn copyback_keeps_a_move_off_the_bus() {
    assert_eq!(uncached(SMALL, TO_FIRST_COLLECTION)[4], READ + PROGRAM + ERASE + PROGRAM);
    let latency = uncached(&format!("{SMALL} flash.copyback=true"), TO_FIRST_COLLECTION)[4];
    assert_eq!(latency, SENSE + ARRAY + ERASE + PROGRAM);
}

#[test]
fn a_read_suspends_a_program_which_then_resumes() {
    let requests = [write(0, 0), read(1_000_000, 9)];
    let with = |kind| latencies(tiny(&format!("flash.suspend={kind} flash.suspend_time=30us")), "none", &requests);
    assert_eq!(with("erase"), [PROGRAM, PROGRAM - 1_000_000 + READ]);
    assert_eq!(with("program"), [PROGRAM + 30_000 + READ, 30_000 + READ]);
}

#[test]
fn a_read_suspends_an_erase_and_no_run_of_reads_starves_it() {
    let mut requests = script(TO_FIRST_COLLECTION);
    requests.push(read(4 * SECOND + 10_000_000, 7));
    let collection = READ + PROGRAM + ERASE;
    let with = |kind| latencies(tiny(&format!("{SMALL} flash.suspend={kind}")), "none", &requests)[4..].to_vec();
    assert_eq!(with("program"), [collection + READ + PROGRAM, collection - 10_000_000 + READ]);
    assert_eq!(with("erase"), [collection + 20_000 + READ + PROGRAM, 20_000 + READ]);
    let requests = [write(0, 0), request(1_000_000, Op::Read, 8, 5)];
    let burst = latencies(tiny("flash.suspend=both flash.read_burst=2"), "none", &requests);
    assert_eq!(burst, [PROGRAM + 20_000 + 2 * READ, PROGRAM + 20_000 + 5 * READ - 1_000_000]);
}

#[test]
fn a_program_runs_for_the_gap_before_each_suspension_which_serves_only_its_ration() {
    let drive = tiny("flash.suspend=both flash.suspend_time=30us flash.suspend_gap=300us flash.suspend_reads=2");
    let requests = [write(0, 0), read(100_000, 7), read(100_000, 8), read(100_000, 9)];
    // It stops at 300 us, resumes after two reads, and stops again 300 us later.
    let (stopped, again) = (330_000 - 100_000, 330_000 - 100_000 + 2 * READ + 330_000);
    let expected = [PROGRAM + 2 * 30_000 + 3 * READ, stopped + READ, stopped + 2 * READ, again + READ];
    assert_eq!(latencies(drive, "none", &requests), expected);
}

#[test]
fn a_flush_takes_its_delay_before_it_programs() {
    let drive = tiny("cache.protected=false controller.flush_delay=700us");
    assert_eq!(latencies(drive, "lru", &script("w0 f f")), [CACHE, 700_000 + PROGRAM, 700_000]);
}

#[test]
fn a_batch_limits_what_background_write_back_takes_at_once() {
    // The tenth page passes the high watermark, and a read of a victim is a hit that does not bring it back.
    let written_back = |batch: &str, text: &str| {
        let drive = tiny(&format!("cache.size=40KiB cache.writeback=background cache.low_watermark=0.5 {batch}"));
        let cache = result(drive, "lru", &script(text)).cache;
        (cache.evictions, cache.read_hits)
    };
    assert_eq!(written_back("", "w0+10 r0+5"), (5, 5));
    let batched = ["w0+10", "w0+11", "w0+12"].map(|text| written_back("cache.writeback_batch=8KiB", text).0);
    assert_eq!(batched, [2, 2, 4]);
}

#[test]
fn page_types_alternate_through_a_block() {
    let qlc = "flash.cell=qlc flash.program_by_type=1ms/2ms/3ms/4ms flash.read_by_type=10us/20us/30us/40us";
    let expected = [1000, 2000, 3000, 4000, 1000, 40, 20].map(|micros| micros * 1000 + TRANSFER);
    assert_eq!(uncached(qlc, "w0 w1 w2 w3 w4 r3 r1"), expected);
    let refusal = run(tiny("flash.read_by_type=10us/20us"), "none", &script("f")).execute().unwrap_err();
    assert_says(refusal, &["needs 3 times", "tlc"]);
}

#[test]
fn the_allocation_order_says_which_neighbours_share_a_bus() {
    let drive = "flash.channels=2 flash.chips_per_channel=2 flash.planes_per_die=2 ftl.allocation=static";
    let two_pages = |order| uncached(&format!("{drive} ftl.allocation_order={order}"), "w0+2")[0];
    assert_eq!(["cwdp", "wcdp", "pcwd"].map(two_pages), [PROGRAM, TRANSFER + PROGRAM, 2 * PROGRAM]);
}

#[test]
fn four_units_share_a_program_and_a_read() {
    let drive = "flash.page_size=16KiB ftl.mapping_unit=4KiB";
    assert_eq!(uncached(drive, "w0+4 r0+4 r1"), [4 * TRANSFER + ARRAY, SENSE + 4 * TRANSFER, READ]);
    let scattered = result(tiny(drive), "none", &script("w9 w3 w70 w5 w100"));
    assert_eq!((scattered.flash.programs, scattered.flash.units_by_cause.host, scattered.ftl.merge_reads), (2, 5, 0));
    let whole_pages = result(tiny("flash.page_size=16KiB"), "none", &script("w0 w1 w2 w3"));
    assert_eq!((whole_pages.flash.programs, whole_pages.ftl.merge_reads), (4, 3));
}

#[test]
fn energy_is_each_time_at_its_power() {
    let drive = tiny(&format!("{SMALL} flash.array_mw=100 flash.bus_mw=10 flash.standby_mw=1"));
    let outcome = result(drive, "none", &script(TO_FIRST_COLLECTION));
    let (energy, joules) = (outcome.energy_j, |nanos: u64, watts: f64| nanos as f64 / 1e9 * watts);
    let parts = [joules(SENSE, 0.1), joules(14 * ARRAY, 0.1), joules(ERASE, 0.1), joules(15 * TRANSFER, 0.01)];
    let standby = joules(4 * SECOND + READ + 2 * PROGRAM + ERASE, 0.001);
    let found = [energy.read, energy.program, energy.erase, energy.transfer];
    found.into_iter().zip(parts).for_each(|(found, expected)| assert_near(found, expected, 1e-9));
    assert_near(energy.total, parts.iter().sum::<f64>() + standby, 1e-9);
}

#[test]
fn a_page_programmed_before_it_is_full_counts_for_those_whose_data_it_holds() {
    let drive = tiny(
        "flash.page_size=16KiB ftl.mapping_unit=4KiB ftl.gc_stream=separate ftl.precondition=steady cache.protected=false",
    );
    let requests: Vec<_> =
        (0..500).flat_map(|index| [write(index * SECOND, index * 7), flush(index * SECOND + 1)]).collect();
    let flash = result(drive, "lru", &requests).flash;
    assert_eq!((flash.programs_by_cause.host, flash.blank_units_by_cause.host), (500, 1500));
    assert!(flash.programs_by_cause.gc > 0 && flash.programs == 500 + flash.programs_by_cause.gc);
}

#[test]
fn reads_of_one_flash_page_that_wait_together_share_a_sensing() {
    let drive = |shared| tiny(&format!("flash.page_size=16KiB ftl.mapping_unit=4KiB flash.shared_sensing={shared}"));
    // The first is alone on the die. Page 256 has the same offset as 0 and 1, in another block.
    let requests = [read(0, 8), read(0, 0), read(0, 256), read(0, 1)];
    assert_eq!(latencies(drive(false), "none", &requests), [READ, 2 * READ, 3 * READ, 4 * READ]);
    let together = READ + SENSE + 2 * TRANSFER;
    assert_eq!(latencies(drive(true), "none", &requests), [READ, together, together + READ, together]);
}

#[test]
fn a_cache_read_senses_the_next_page_during_a_transfer() {
    assert_eq!(uncached("flash.cache_read=true", "r0 r0+3"), [READ, 3 * SENSE + TRANSFER]);
    // With quick sensing the cache register sets the pace.
    assert_eq!(uncached("flash.cache_read=true flash.read=10us", "r0+3"), [10_000 + 3 * TRANSFER]);
    // A program needs the bus, and so gains nothing.
    assert_eq!(latencies(tiny("flash.cache_read=true"), "none", &[read(0, 0), write(0, 1)]), [READ, READ + PROGRAM]);
}
