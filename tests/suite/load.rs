//! Throughput, utilisation, saturation and the timeline.

use std::collections::HashMap;

use nandlab::{Device, Nanos, Op, Request, Run, RunResult, Trace};
use serde_json::Value;

#[cfg(feature = "cli")]
use crate::command_line::nandlab;
use crate::support::*;

#[test]
fn throughput_and_utilisation_are_over_the_elapsed_time() {
    let drive =
        tiny("flash.chips_per_channel=2 host.replay=closed-loop host.queue_depth=1 host.link_rate=409600000B/s");
    let found = result(drive, "lru", &script("r0 r1 r2 r3"));
    let (each, throughput, busy) = ((READ + 10_000) as f64, found.throughput.unwrap(), found.utilisation.unwrap());
    assert_eq!((found.host_bytes.read, found.host_bytes.written, found.saturated), (4 * PAGE, 0, Some(false)));
    assert_near(throughput.iops.unwrap(), 1e9 / each, 1e-12);
    assert_near(throughput.read_bytes_per_s.unwrap(), 4096e9 / each, 1e-12);
    assert_near(busy.dies.unwrap(), READ as f64 / 2.0 / each, 1e-12);
    assert_near(busy.channels.unwrap(), TRANSFER as f64 / each, 1e-12);
    assert_near(busy.link.unwrap(), 10_000.0 / each, 1e-12);
}

#[test]
fn sector_writes_cost_flash_eight_times_their_bytes() {
    let writes: Vec<_> = (0..10).map(|page| Request::new(Nanos(0), Op::Write, page * PAGE, 512)).collect();
    let found = run(tiny(""), "lru", &writes).timing(false).execute().unwrap();
    assert_eq!((found.write_amplification, found.flash.bytes_per_host_byte), (Some(1.0), Some(8.0)));
    assert!(found.throughput.is_none() && found.utilisation.is_none() && found.saturated.is_none());
}

#[test]
fn a_trace_saturates_a_drive_just_if_it_arrives_faster_than_that_serves() {
    for depth in [1, 32, 100_000] {
        let paced = |gap: u64| {
            let reads: Vec<_> = (0..4000).map(|index| read(index * gap, index)).collect();
            run(tiny(&format!("host.queue_depth={depth}")), "lru", &reads).execute().unwrap()
        };
        assert_eq!([READ * 11 / 10, READ, READ * 4 / 5].map(|gap| paced(gap).saturated.unwrap()), [false, false, true]);
        // One die reads 8,624 pages a second.
        assert_says(
            paced(READ / 4).notes.concat(),
            &["offers 34,495 ", "sustains 8,62", "--time-scale", "closed-loop"],
        );
        assert_says(paced(0).notes.concat(), &["requests at once", "sustains 8,62"]);
    }
    // A burst that is soon cleared is no saturation, though it has most of the latency.
    let burst: Vec<_> = (0..200).map(|page| read(0, page)).chain([read(10 * SECOND, 0)]).collect();
    assert_eq!(result(tiny(""), "lru", &burst).saturated, Some(false));
}

#[cfg(feature = "cli")]
#[test]
fn comparisons_advice_and_reports_mark_saturated_rows() {
    let (folder, trace) = (Folder::new(), "synth:uniform:requests=3000:rate=50000 --device req-block --cache 1MiB");
    let (_, table, notes) = nandlab(&folder, &format!("compare {trace} --policy lru,fifo --html page.html"));
    assert_eq!((table.matches("saturated").count(), notes.matches("saturated").count()), (2, 1));
    assert_says(std::fs::read_to_string(folder.path("page.html")).unwrap(), &["fifo (saturated)"]);
    assert_says(nandlab(&folder, &format!("advise {trace} --policy lru")).1, &["(saturated)"]);
}

fn events(run: Run) -> (Vec<Value>, RunResult) {
    let folder = Folder::new();
    let result = run.timeline(folder.path("timeline.json")).execute().unwrap();
    let mut file: Value = serde_json::from_slice(&std::fs::read(folder.path("timeline.json")).unwrap()).unwrap();
    (serde_json::from_value(file["traceEvents"].take()).unwrap(), result)
}

fn nanos(micros: &Value) -> u64 {
    (micros.as_f64().unwrap() * 1e3).round() as u64
}

/// Checks that no track does two things at once, and that its busy time is the result's.
pub fn check_timeline(run: Run) -> (Vec<Value>, RunResult) {
    let (events, result) = events(run);
    let mut tracks = HashMap::new();
    for event in events.iter().filter(|event| event["name"] == "thread_name") {
        tracks.insert(event["tid"].as_u64().unwrap(), (event["args"]["name"].as_str().unwrap(), Vec::new()));
    }
    for event in events.iter().filter(|event| event["ph"] == "X") {
        tracks.get_mut(&event["tid"].as_u64().unwrap()).unwrap().1.push((nanos(&event["ts"]), nanos(&event["dur"])));
    }
    for (_, slices) in tracks.values_mut() {
        slices.sort_unstable();
        assert!(slices.windows(2).all(|pair| pair[0].0 + pair[0].1 <= pair[1].0));
    }
    let busy = |kind: &str| -> Vec<f64> {
        let of_kind = tracks.values().filter(|(name, _)| name.starts_with(kind));
        of_kind.map(|(_, slices)| slices.iter().map(|&(_, length)| length as f64).sum()).collect()
    };
    let mean = |times: Vec<f64>| times.iter().sum::<f64>() / times.len() as f64;
    let (shares, elapsed) = (result.utilisation.clone().unwrap(), result.elapsed_s.unwrap() * 1e9);
    assert_near(mean(busy("die")), shares.dies.unwrap_or(0.0) * elapsed, 1e-9);
    assert_near(mean(busy("channel")), shares.channels.unwrap_or(0.0) * elapsed, 1e-9);
    assert_near(busy("link").into_iter().fold(0.0, f64::max), shares.link.unwrap_or(0.0) * elapsed, 1e-9);
    for phase in ["b", "e"] {
        assert_eq!(events.iter().filter(|event| event["ph"] == phase).count() as u64, result.requests.total);
    }
    (events, result)
}

#[test]
fn the_timeline_names_operations_by_cause_and_counts_pages_and_blocks() {
    let small = "flash.pages_per_block=4 flash.blocks_per_plane=64 cache.size=1MiB ftl.precondition=steady";
    let trace = Trace::new("synth:uniform:requests=3000:reads=0.2:footprint=512MiB");
    let (events, _) = check_timeline(Run::new(trace).device(with(Device::default(), small)));
    for name in
        ["host read", "host program", "gc read", "gc program", "gc erase", "write data", "read data", "free blocks"]
    {
        assert!(events.iter().any(|event| event["name"] == name), "{name}");
    }
    let (events, _) = check_timeline(run(tiny("cache.protected=false"), "lru", &script("w0+3 w2+2 t0 f")));
    let dirty = events.iter().filter(|event| event["name"] == "dirty pages").map(|event| &event["args"]["count"]);
    assert_eq!(dirty.collect::<Vec<_>>(), [3, 4, 3, 0]);
    assert_eq!(events.iter().filter(|event| event["name"] == "flush program" && event["cat"] == "die").count(), 3);
}

#[test]
fn a_window_cuts_the_timeline_and_a_warm_up_is_not_in_it() {
    let reads = || run(tiny(""), "lru", &script("r0 r1 r2"));
    let on_die = |run: Run| -> Vec<_> {
        let events = events(run).0.into_iter().filter(|event| event["cat"] == "die");
        events.map(|event| (nanos(&event["ts"]), nanos(&event["dur"]))).collect()
    };
    assert_eq!(on_die(reads().timeline_window("10us..1000020us")), [(10_000, READ - 10_000), (SECOND, 20_000)]);
    assert_eq!(on_die(reads().timeline_window("2s..")), [(2 * SECOND, READ)]);
    assert_eq!(on_die(reads().warmup(1)), [3, 4, 5].map(|second| (second * SECOND, READ)));
    assert_says(events(reads().timeline_window("1h..")).1.notes.concat(), &["nothing happens"]);
    for (window, fault) in [("5", "FROM..UNTIL"), ("2s..1s", "end after"), ("1..2", "1..2")] {
        assert_says(reads().timeline("unwritten.json").timeline_window(window).execute().unwrap_err(), &[fault]);
    }
}

#[test]
fn a_timeline_replaces_only_a_timeline() {
    let folder = Folder::new();
    let into = |path| run(tiny(""), "lru", &script("r0")).timeline(path).execute();
    assert_says(into(folder.file("trace.csv", "1,2,3\n")).unwrap_err(), &["is no timeline"]);
    (0..2).for_each(|_| drop(into(folder.path("timeline.json")).unwrap()));
}

#[test]
fn an_overload_is_saturation_however_deep_the_queue() {
    // One die programs 490 pages a second.
    for (rate, depth) in [400, 600].into_iter().flat_map(|rate| [32, 256, 4096].map(|depth| (rate, depth))) {
        let trace = Trace::new(format!("synth:uniform:requests=1000:footprint=8MiB:rate={rate}"));
        let found =
            Run::new(trace).device(tiny(&format!("host.queue_depth={depth}"))).policy("none").execute().unwrap();
        assert_eq!(found.saturated, Some(rate == 600), "{rate} at depth {depth}");
    }
}
