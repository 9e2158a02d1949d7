//! The parts of a latency, worked by hand, and what is said of them.

use nandlab::{Comparison, Device, Op, Request, Run, RunResult, Trace};

#[cfg(feature = "cli")]
use crate::command_line::{json, nandlab};
use crate::support::*;

const PARTS: [&str; 9] =
    ["host_queue", "controller", "link", "cache", "write_back", "collection", "die_queue", "channel", "flash"];
const SENSE: u64 = READ - TRANSFER;
const ARRAY: u64 = PROGRAM - TRANSFER;
/// Five blocks of four pages, for eight of the host's.
const COLLECTING: &str = "flash.blocks_per_plane=5 flash.pages_per_block=4 ftl.spare=0.6 ftl.gc_threshold=0";

/// Each request's latency and parts, from the latency log.
pub fn explained(run: Run) -> (Vec<(u64, Vec<u64>)>, RunResult) {
    let folder = Folder::new();
    let result = run.explain(true).latency_log(folder.path("log.csv")).execute().unwrap();
    let log = std::fs::read_to_string(folder.path("log.csv")).unwrap();
    assert!(log.lines().next().unwrap().ends_with(&format!("latency_ns,{}_ns", PARTS.join("_ns,"))));
    let row = |row: &str| {
        let mut times = row.split(',').skip(8).map(|time| time.parse().unwrap());
        (times.next().unwrap(), times.collect())
    };
    (log.lines().skip(1).map(row).collect(), result)
}

/// The last request's parts that are not zero.
fn last(device: Device, policy: &str, requests: &[Request]) -> Vec<(&'static str, u64)> {
    let (latency, parts) = explained(run(device, policy, requests)).0.pop().unwrap();
    assert_eq!(latency, parts.iter().sum::<u64>());
    PARTS.into_iter().zip(parts).filter(|&(_, time)| time > 0).collect()
}

#[test]
fn an_idle_read_is_its_own_sensing_and_transfer() {
    assert_eq!(last(tiny(""), "lru", &script("r0")), [("channel", TRANSFER), ("flash", SENSE)]);
    assert_eq!(last(tiny(""), "none", &script("w0")), [("channel", TRANSFER), ("flash", ARRAY)]);
    assert_eq!(last(tiny(""), "lru", &script("w0 r0")), [("cache", CACHE)]);
}

#[test]
fn a_wait_behind_its_own_operations_is_not_a_queue() {
    assert_eq!(last(tiny(""), "lru", &script("r0+3")), [("channel", 3 * TRANSFER), ("flash", 3 * SENSE)]);
    let behind_another = [read(0, 9), request(1000, Op::Read, 0, 2)];
    let expected = [("die_queue", READ - 1000), ("channel", 2 * TRANSFER), ("flash", 2 * SENSE)];
    assert_eq!(last(tiny(""), "lru", &behind_another), expected);
    // Two dies sense together, and the second waits for the channel.
    assert_eq!(
        last(tiny("flash.chips_per_channel=2"), "lru", &[read(0, 0), read(0, 1)]),
        [("channel", 2 * TRANSFER), ("flash", SENSE)]
    );
}

#[test]
fn a_wait_for_a_slot_or_a_flush_is_write_back() {
    assert_eq!(last(tiny("cache.size=4KiB"), "lru", &script("w0 w1")), [("cache", CACHE), ("write_back", PROGRAM)]);
    assert_eq!(last(tiny("cache.protected=false"), "lru", &script("w0+2 f")), [("write_back", 2 * PROGRAM)]);
    // The slot was asked for by an earlier write, which has waited a millisecond already.
    let late = [write(0, 0), write(0, 1), write(1_000_000, 1)];
    assert_eq!(
        last(tiny("cache.size=4KiB"), "lru", &late),
        [("cache", 2 * CACHE), ("write_back", PROGRAM - 1_000_000)]
    );
}

/// Sixteen writes fill four blocks, and leave the first with no valid page. The next program must erase it.
fn filling() -> Vec<Request> {
    (0..16).map(|index| write(index * SECOND, index % 8)).collect()
}

#[test]
fn a_read_behind_an_erase_waits_for_collection() {
    let requests = [filling(), vec![write(20 * SECOND, 0), read(20 * SECOND + 1000, 7)]].concat();
    let expected = [("collection", ERASE - 1000), ("channel", TRANSFER), ("flash", SENSE)];
    assert_eq!(last(tiny(COLLECTING), "none", &requests), expected);
    let suspending = format!("{COLLECTING} flash.suspend=erase flash.suspend_time=20us");
    assert_eq!(
        last(tiny(&suspending), "none", &requests),
        [("collection", 20_000), ("channel", TRANSFER), ("flash", SENSE)]
    );
    // The write's own program follows the erase and that read.
    let (parts, _) = explained(run(tiny(COLLECTING), "none", &requests));
    assert_eq!(parts[16].1, [0, 0, 0, 0, 0, ERASE, READ, TRANSFER, ARRAY]);
}

#[test]
fn collection_reaches_a_write_through_its_slot() {
    let drive = || tiny(&format!("{COLLECTING} cache.size=4KiB"));
    let requests = [filling(), vec![write(20 * SECOND, 0), write(21 * SECOND, 1)]].concat();
    assert_eq!(last(drive(), "lru", &requests), [("cache", CACHE), ("write_back", PROGRAM), ("collection", ERASE)]);
    // One that comes during the erase, and needs the slot after that, sees only the rest of it.
    let later = [requests, vec![write(21 * SECOND + 5_000_000, 2)]].concat();
    let expected = [("cache", CACHE), ("write_back", 2 * PROGRAM), ("collection", ERASE - 5_000_000)];
    assert_eq!(last(tiny(&format!("{COLLECTING} cache.size=4KiB cache.lanes=2")), "lru", &later)[1..], expected[1..]);
}

#[test]
fn an_overloaded_queue_is_the_hosts() {
    let reads: Vec<_> = (0..200).map(|page| read(0, page)).collect();
    let expected = [("host_queue", 199 * READ), ("channel", TRANSFER), ("flash", SENSE)];
    assert_eq!(last(tiny("host.queue_depth=1"), "lru", &reads), expected);
    let explain = explained(run(tiny("host.queue_depth=2"), "lru", &reads)).1.explain.unwrap();
    // The tail is the last two, which each wait in the drive for the one before.
    assert_near(explain.tail_us.host_queue * 1e3, 197.5 * READ as f64, 1e-12);
    assert_near(explain.tail_us.die_queue * 1e3, READ as f64, 1e-12);
    assert_near(explain.mean_us.die_queue * 1e3, 0.995 * READ as f64, 1e-12);
    assert_eq!(explain.slowest.unwrap().request, 199);
}

#[test]
fn firmware_and_link_have_parts_of_their_own() {
    let drive = || {
        tiny(
            "controller.read_command=3us controller.read_delay=4us controller.write_command=5us host.link_rate=4096MB/s cache.size=4KiB",
        )
    };
    let expected = [("controller", 7000), ("link", 1000), ("channel", TRANSFER), ("flash", SENSE)];
    assert_eq!(last(drive(), "lru", &script("r0")), expected);
    assert_eq!(last(drive(), "lru", &script("w0")), [("controller", 5000), ("link", 1000), ("cache", CACHE)]);
    // Its data crosses the link while the victim is programmed.
    assert_eq!(
        last(drive(), "lru", &script("w0 w1")),
        [("controller", 5000), ("cache", CACHE), ("write_back", PROGRAM)]
    );
}

#[test]
fn the_picture_shows_the_dies_while_the_slowest_request_waits() {
    let requests = [filling(), vec![write(20 * SECOND, 0)]].concat();
    let found = run(tiny(COLLECTING), "none", &requests).explain(true).measure("series").execute().unwrap();
    let slowest = found.explain.unwrap().slowest.unwrap();
    // 15 of its 17.04 ms are 105.6 of 120 moments.
    assert_eq!((slowest.request, slowest.die, slowest.dies), (16, Some(0), vec!["e".repeat(106) + &"p".repeat(14)]));
}

#[needs_outside_traces]
#[test]
fn req_blocks_gain_on_nexus_is_said_to_be_batching() {
    let traces = outside_traces();
    let trace = Trace::new(traces.join("aligned/nexus.ascii.xz")).with("limit", "15000").unwrap();
    for preset in ["req-block", "tlc"] {
        let base = Run::new(trace.clone()).device(Device::preset(preset).unwrap()).cache("4MiB").explain(true);
        let results = Comparison::new(base).policies(["lru", "req-block"]).execute().unwrap();
        let reason = results[1].explain.clone().unwrap().against_baseline.unwrap();
        assert_says(reason, &["comes from batching", "not from hits", " write-back "]);
    }
}

#[cfg(feature = "cli")]
#[test]
fn every_command_that_times_can_explain() {
    let folder = Folder::new();
    let text = |command: &str| nandlab(&folder, command).1;
    let trace = "synth:zipf:requests=3000:rate=1000 --device req-block --cache 1MiB --explain";
    assert_says(text(&format!("run {trace}")), &["slowest 1%", "write_back", "--timeline-window"]);
    let compared = text(&format!("compare {trace} --policy fifo,lru,optimal --html page.html"));
    assert_says(compared, &["mean by cause", "lru changes the mean latency by -", "With background write-back"]);
    let page = std::fs::read_to_string(folder.path("page.html")).unwrap();
    assert_says(page, &["Mean latency by part", "The dies during the slowest request of lru"]);
    folder.file("study.toml", "traces = ['synth:zipf:requests=100']");
    text("sweep study.toml --out out --explain");
    assert_says(std::fs::read_to_string(folder.path("out/results.csv")).unwrap(), &["explain.tail_us.collection"]);
    assert!(json("run synth:zipf:requests=10")["explain"].is_null());
    for refused in ["advise synth:zipf --explain", "run synth:zipf --explain --no-timing"] {
        assert_says(nandlab(&folder, refused).2, &["--explain"]);
    }
}
