//! Latencies worked out by hand.

use nandlab::{Op, Request};

use crate::support::*;

/// Page `n` is on die `n % 16` and channel `n % 8`.
fn uncached(settings: &str, requests: &[Request]) -> Vec<u64> {
    latencies(with(device("ftl.allocation=static"), settings), "none", requests)
}

#[test]
fn one_read_and_one_write() {
    assert_eq!(uncached("", &[read(0, 0)]), [115_960]);
    assert_eq!(uncached("", &[write(0, 0)]), [2_040_960]);
    assert_eq!(uncached("flash.read=150us flash.bus_rate=1GB/s", &[read(0, 0)]), [154_096]);
}

#[test]
fn two_on_a_die_take_turns() {
    assert_eq!(uncached("", &[read(0, 0), read(0, 16)]), [READ, 2 * READ]);
    assert_eq!(uncached("", &[write(0, 0), write(0, 16)]), [PROGRAM, 2 * PROGRAM]);
    assert_eq!(uncached("flash.planes_per_die=2", &[write(0, 0), write(0, 16)]), [PROGRAM, 2 * PROGRAM]);
}

#[test]
fn two_on_a_channel_share_only_the_bus() {
    assert_eq!(uncached("", &[read(0, 0), read(0, 8)]), [READ, READ + TRANSFER]);
    assert_eq!(uncached("", &[write(0, 0), write(0, 8)]), [PROGRAM, PROGRAM + TRANSFER]);
    assert_eq!(uncached("flash.dies_per_chip=2", &[write(0, 0), write(0, 16)]), [PROGRAM, PROGRAM + TRANSFER]);
    // The write has the bus from 50 us to 90.96 us, so the read, sensed at 75 us, waits.
    assert_eq!(uncached("", &[read(0, 0), write(50_000, 8)]), [50_000 + 2 * TRANSFER, PROGRAM]);
}

#[test]
fn channels_are_independent_and_dynamic_allocation_uses_them() {
    assert_eq!(uncached("", &[request(0, Op::Write, 0, 8)]), [PROGRAM]);
    assert_eq!(uncached("ftl.allocation=dynamic", &[write(0, 0), write(0, 16)]), [PROGRAM, PROGRAM]);
}

#[test]
fn a_read_behind_programs_under_both_schedulers() {
    let requests = [write(0, 0), write(0, 16), read(1_000, 32)];
    assert_eq!(uncached("flash.scheduler=fcfs", &requests), [PROGRAM, 2 * PROGRAM, 2 * PROGRAM + READ - 1_000]);
    assert_eq!(
        uncached("flash.scheduler=read-first", &requests),
        [PROGRAM, 2 * PROGRAM + READ, PROGRAM + READ - 1_000]
    );
}

#[test]
fn a_read_never_overtakes_the_program_of_its_own_page() {
    assert_eq!(uncached("", &[write(0, 0), write(0, 16), write(0, 32), read(0, 16)])[3], 2 * PROGRAM + READ);
}

#[test]
fn reads_do_not_starve_a_write() {
    let mut requests = vec![read(0, 16), write(0, 0)];
    requests.extend((2..500).map(|page| read(0, page * 16)));
    assert_eq!(uncached("", &requests)[1], 65 * READ + PROGRAM);
    assert_eq!(uncached("flash.read_burst=3", &requests)[1], 4 * READ + PROGRAM);
}

#[test]
fn a_write_behind_an_eviction_waits_for_the_program() {
    let cached = |text| latencies(device("cache.size=8KiB"), "lru", &script(text));
    assert_eq!(cached("w0 w1 w0 r1 w2 r0"), [CACHE, CACHE, CACHE, CACHE, PROGRAM + CACHE, READ]);
    // Page 2 is evicted before it has page 0's slot, so it goes straight to flash and gives its turn to page 4.
    assert_eq!(cached("w0+5"), [PROGRAM + 5 * CACHE]);
}

#[test]
fn a_hit_waits_for_data_that_is_still_on_its_way_in() {
    let requests = [write(0, 0), write(SECOND, 1), read(SECOND + 500, 1)];
    assert_eq!(
        latencies(device("cache.size=4KiB"), "lru", &requests),
        [CACHE, PROGRAM + CACHE, PROGRAM + 2 * CACHE - 500]
    );
}

#[test]
fn a_batch_is_programmed_in_parallel_and_frees_slots_for_later_writes() {
    let found = latencies(device("cache.size=16KiB"), "req-block", &script("w0+4 w10 w20 w30"));
    assert_eq!(found, [4 * CACHE, PROGRAM + CACHE, CACHE, CACHE]);
}

#[test]
fn a_partial_page_is_read_before_it_is_written_back() {
    let mut requests = script("w0 w1 w0 w2");
    requests[2].length = 512;
    assert_eq!(latencies(device("cache.size=4KiB"), "lru", &requests)[3], READ + PROGRAM + CACHE);
    assert_eq!(latencies(device(""), "none", &requests)[2], READ + PROGRAM);
}

#[test]
fn a_write_behind_collection() {
    // Four blocks of two pages, one kept free. Six writes leave the blocks with 1, 1 and 2 valid pages.
    let drive = || tiny("flash.blocks_per_plane=4 flash.pages_per_block=2 ftl.spare=0.5 ftl.gc_threshold=0");
    let mut requests = script("w0 w1 w2 w3 w0 w2 w0");
    let collection = READ + PROGRAM + ERASE;
    assert_eq!(latencies(drive(), "none", &requests)[5..], [PROGRAM, collection + PROGRAM]);
    // A read gets in between the move's read and its program.
    requests.push(read(6 * SECOND + 1, 3));
    assert_eq!(latencies(drive(), "none", &requests)[6..], [collection + READ + PROGRAM, 2 * READ - 1]);
}

#[test]
fn flush_and_fua_wait_only_in_a_volatile_cache() {
    let mut requests = script("w0+2 f f w5 w6 w7");
    requests[3].fua = true;
    (requests[5].preflush, requests[5].fua) = (true, true);
    assert_eq!(latencies(device(""), "lru", &requests), [2 * CACHE, 0, 0, CACHE, CACHE, CACHE]);
    let volatile = latencies(device("cache.protected=false"), "lru", &requests);
    assert_eq!(volatile, [2 * CACHE, PROGRAM, 0, PROGRAM + CACHE, CACHE, 2 * PROGRAM + CACHE]);
}

#[test]
fn a_flush_waits_for_write_backs_already_under_way() {
    let drive = device("cache.protected=false cache.writeback=background cache.high_watermark=0 cache.low_watermark=0");
    assert_eq!(latencies(drive, "lru", &[write(0, 0), flush(5_000)]), [CACHE, PROGRAM - 5_000]);
}

#[test]
fn background_write_back_frees_slots_before_they_are_needed() {
    let drive = device("cache.size=16KiB cache.writeback=background cache.high_watermark=0.75 cache.low_watermark=0.5");
    assert_eq!(latencies(drive, "lru", &script("w0 w1 w2 w3 w4 w5 w6 w7")), [CACHE; 8]);
}

#[test]
fn a_cached_read_miss_waits_for_a_slot() {
    let found = latencies(device("cache.size=4KiB cache.reads=allocate"), "lru", &script("w0 r1 r1 r2"));
    assert_eq!(found, [CACHE, PROGRAM + READ, CACHE, READ]);
}

#[test]
fn the_cache_medium_has_its_own_times_and_lanes() {
    let drive = device("cache.read=10us cache.write=100us cache.lanes=4");
    assert_eq!(latencies(drive, "lru", &script("w0+5 r0+4")), [200_000, 10_000]);
}
