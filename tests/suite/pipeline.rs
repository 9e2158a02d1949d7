//! The firmware, the link and read-ahead, against timings worked by hand.

use nandlab::{Nanos, Op, Request};

use crate::support::*;

const US: u64 = 1_000;
const MS: u64 = 1_000_000;
/// A page takes a millisecond, and the cache none.
const SLOW_LINK: &str = "host.link_rate=4096000B/s cache.read=0ns cache.write=0ns controller.burst=4KiB";

fn timed(settings: &str, policy: &str, requests: &[Request]) -> Vec<u64> {
    latencies(device(settings), policy, requests)
}

#[test]
fn firmware_takes_time_for_each_command_and_unit() {
    let firmware = "controller.read_command=3us controller.read_unit=2us controller.read_delay=10us \
        controller.write_command=7us controller.write_unit=1us controller.write_delay=20us";
    let expected = [27 * US + 2 * (US + CACHE), 13 * US + 2 * (2 * US + CACHE), 15 * US + READ, 27 * US, 27 * US];
    assert_eq!(timed(firmware, "lru", &script("w0+2 r0+2 r9 t0+2 f")), expected);
    assert_eq!(timed(firmware, "none", &script("w0")), [28 * US + PROGRAM]);
    // An eviction on demand cannot begin before the command that causes it is known.
    assert_eq!(timed(&format!("{firmware} cache.size=4KiB"), "lru", &script("w0 w1"))[1], 28 * US + PROGRAM + CACHE);
}

#[test]
fn commands_queue_for_cores_and_not_for_the_delay() {
    let three = [write(0, 0), write(0, 1), write(0, 2)];
    let with =
        |settings: &str| timed(&format!("cache.write=0ns controller.write_command=10us {settings}"), "lru", &three);
    assert_eq!(with("controller.cores=1"), [10 * US, 20 * US, 30 * US]);
    assert_eq!(with("controller.cores=2"), [10 * US, 10 * US, 20 * US]);
    assert_eq!(with("controller.cores=2 controller.write_delay=50us"), [60 * US, 60 * US, 70 * US]);
}

#[test]
fn a_write_crosses_the_link_before_the_drive_has_it() {
    // Each read waits for the data of page 0 or 1 to come in, and then sends it back.
    let requests = [write(0, 0), write(0, 1), read(0, 0), read(0, 1)];
    assert_eq!(timed(SLOW_LINK, "lru", &requests), [MS, 2 * MS, 2 * MS, 3 * MS]);
    assert_eq!(timed(SLOW_LINK, "none", &[write(0, 0), read(0, 0)]), [MS + PROGRAM, 2 * MS + PROGRAM + READ]);
    // Nor can it be evicted sooner.
    let evicted = timed(&format!("{SLOW_LINK} cache.size=4KiB"), "lru", &requests[..2]);
    assert_eq!(evicted, [MS, MS + PROGRAM]);
}

#[test]
fn the_link_carries_only_the_bytes_asked_for() {
    let straddling = Request::new(Nanos(0), Op::Write, 3072, 2048);
    assert_eq!(timed(SLOW_LINK, "lru", &[straddling]), [MS / 2]);
}

#[test]
fn a_read_is_sent_while_the_rest_is_still_being_read() {
    let one_die = |settings: &str| latencies(tiny(settings), "none", &script("r0+4"));
    let link = "host.link_rate=40960000B/s";
    assert_eq!(one_die(&format!("{link} controller.burst=4KiB")), [4 * READ + 100 * US]);
    assert_eq!(one_die(&format!("{link} controller.burst=16KiB")), [4 * READ + 400 * US]);
}

#[test]
fn a_small_request_takes_its_turn_between_the_bursts_of_a_large_one() {
    let large = request(SECOND, Op::Write, 100, 1024);
    assert_eq!(
        timed(SLOW_LINK, "lru", &[write(0, 0), large.clone(), write(SECOND + 1, 0)])[1..],
        [1025 * MS, 2 * MS - 1]
    );
    // The firmware hands over all bursts at once, and the hit waits for one of four pages in the cache's medium.
    let hit = timed("controller.write_command=1ns", "lru", &[write(0, 0), large.clone(), read(SECOND + 1, 0)]);
    assert_eq!(hit[2], 5 * CACHE - 1);
    let on_default = latencies(nandlab::Device::default(), "lru", &[write(0, 0), large, read(SECOND + 100 * US, 0)]);
    assert!(on_default[2] < 40 * US, "{on_default:?}");
}

#[test]
fn the_medium_takes_as_long_with_firmware_as_without() {
    let medium = "cache.read=10us cache.write=100us cache.lanes=4 controller.burst=64KiB controller.read_delay=1ns";
    assert_eq!(timed(medium, "lru", &script("w0+5 r0+4")), [200_000, 10_001]);
}

#[test]
fn a_stream_is_read_ahead_and_random_reads_are_not() {
    let drive = || tiny("cache.read_ahead=16KiB");
    // The second read shows the stream, which is topped up whenever two of its four pages are used.
    let stream = script("r0 r1 r2 r3 r4 r5 r6");
    assert_eq!(latencies(drive(), "lru", &stream), [READ, READ, CACHE, CACHE, CACHE, CACHE, CACHE]);
    let counted = result(drive(), "lru", &stream);
    assert_eq!((counted.cache.read_ahead, counted.cache.read_hits, counted.flash.reads), (8, 5, 10));
    assert_eq!(result(drive(), "lru", &script("r0 r5 r2 r9")).cache.read_ahead, 0);
    // A hit on a page that is still on its way waits for it.
    assert_eq!(latencies(drive(), "lru", &[read(0, 0), read(SECOND, 1), read(SECOND, 3)])[2], 3 * READ + CACHE);
}
