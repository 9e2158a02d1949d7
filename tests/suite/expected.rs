//! Real traces against figures from other programs.

use std::path::Path;

use nandlab::{Run, Trace};
use serde_json::Value;

use crate::support::*;

fn expected(traces: &Path, section: &str) -> Value {
    serde_json::from_str::<Value>(&std::fs::read_to_string(traces.join("expected.json")).unwrap()).unwrap()[section]
        .take()
}

#[needs_outside_traces]
#[test]
fn hits_and_programs_match_with_and_without_timing() {
    let traces = outside_traces();
    let rows = expected(&traces, "cache");
    assert_eq!(rows.as_array().unwrap().len(), 60);
    for row in rows.as_array().unwrap() {
        let text = |key: &str| row[key].as_str().unwrap();
        let run = Run::new(Trace::new(traces.join(text("trace"))))
            .device(device(""))
            .policy(text("policy"))
            .cache(text("cache"));
        for found in [true, false].map(|timed| run.clone().timing(timed).execute().unwrap()) {
            let error = (found.flash.programs as f64 / row["programs"].as_f64().unwrap() - 1.0).abs();
            // The manual has them equal, but for lirs.
            let tolerance = if text("policy") == "lirs" { 0.0004 } else { 0.0 };
            assert!(error <= tolerance, "{row}: {} programs", found.flash.programs);
            let hits = found.cache.read_hits + found.cache.write_hits;
            assert!(row["hits"].as_u64().is_none_or(|expected| expected == hits), "{row}: {hits} hits");
        }
    }
}

#[needs_outside_traces]
#[test]
fn mean_latency_is_as_near_mqsims_as_the_manual_says() {
    let traces = outside_traces();
    for (name, micros, error) in [("nexus", 1_930.0, "-0.6%"), ("cloudphysics", 965_000.0, "+1.7%")] {
        let run = Run::new(Trace::new(traces.join(format!("aligned/{name}.ascii.xz")))).policy("none");
        let found = run.device(device("ftl.allocation=static host.queue_depth=512")).execute().unwrap();
        assert_error_is(error, found.latency_us.unwrap().all.mean.unwrap(), micros);
    }
}

#[needs_outside_traces]
#[test]
fn every_sample_reads_right_under_a_meaningless_name_runs_and_survives_the_native_format() {
    let traces = outside_traces();
    for (file, row) in expected(&traces, "stats").as_object().unwrap() {
        let folder = Folder::new();
        let volume = row["volume"].as_str().map(|volume| format!("volume={volume}")).unwrap_or_default();
        let trace = folder.trace(std::fs::read(traces.join(file)).unwrap(), &volume);
        let stats = trace.stats().unwrap();
        let found =
            [stats.requests.reads, stats.requests.writes, stats.requests.trims, stats.bytes.read, stats.bytes.written];
        assert_eq!(
            found,
            ["reads", "writes", "trims", "bytes_read", "bytes_written"].map(|key| row[key].as_u64().unwrap()),
            "{file}"
        );
        assert_eq!(Run::new(trace.clone()).execute().unwrap().requests, stats.requests, "{file}");
        trace.save(folder.path("copy"), "native").unwrap();
        assert!(Trace::new(folder.path("copy")).requests().unwrap() == trace.requests().unwrap(), "{file}");
    }
}

#[needs_outside_traces]
#[test]
fn the_text_and_the_binary_of_one_capture_are_the_same_requests() {
    let traces = outside_traces();
    let requests = |file: &str| Trace::new(traces.join(file)).requests().unwrap();
    assert_eq!(requests("captured/ext4-files.blktrace.0"), requests("captured/ext4-files.blkparse.txt"));
}

#[needs_outside_traces]
#[test]
fn the_damaged_and_the_ambiguous_samples_name_their_cause_and_their_flag() {
    let traces = outside_traces();
    let stats = |file: &str, options| with_options(Trace::new(traces.join("formats").join(file)), options).stats();
    assert_says(
        stats("web_3_spreadsheet.txt", "").unwrap_err(),
        &["line 2", "1.82083E+11", "lost digits", "--accept-rounded"],
    );
    assert_eq!(stats("web_3_spreadsheet.txt", "accept-rounded").unwrap().format, "msr");
    assert_says(
        stats("msr_ms_bytes.trace", "").unwrap_err(),
        &["multiples of 512", "--offset-unit bytes --size-unit bytes"],
    );
    let settled = stats("msr_ms_bytes.trace", "offset-unit=bytes size-unit=bytes").unwrap();
    assert_eq!((settled.requests.writes, settled.requests.reads), (7980, 2020));
    let debris = stats("fiu_tar_debris.txt", "").unwrap();
    assert_eq!((debris.format.as_str(), debris.requests.total), ("fiu", 9998));
    assert_says(debris.notes.join("\n"), &["tar archive ends inside"]);
}
