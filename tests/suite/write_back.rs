//! Policies meet on fair terms: none gains or loses by an accident of the write-back model.

use nandlab::policy::Registry;
use nandlab::{Run, RunResult, Trace};

use crate::support::*;

const MODES: [&str; 2] = ["on-demand", "background"];

/// `None` if the policy refuses the mode.
fn measured(trace: &str, policy: &str, settings: &str) -> Option<RunResult> {
    let outcome =
        Run::new(Trace::new(trace)).device(device(&format!("cache.size=1MiB {settings}"))).policy(policy).execute();
    outcome.inspect_err(|error| assert_says(error, &["cache.writeback"])).ok()
}

fn mean(result: &RunResult) -> f64 {
    result.latency_us.as_ref().unwrap().all.mean.unwrap()
}

fn says_it_frees_ahead(result: &RunResult, how: &str) -> bool {
    result.notes.iter().any(|note| note.contains("ahead of need") && note.contains(how))
}

fn policies() -> Vec<String> {
    let others = ["none", "cac", "procache", "refcount", "multi-hash", "multi-bloom", "size"];
    Registry::default().names().filter(|name| !others.contains(name)).map(String::from).collect()
}

#[test]
fn on_a_stream_without_hits_every_policy_waits_about_as_long_as_fifo() {
    const STREAM: &str = "synth:sequential:requests=500:rate=5";
    for mode in MODES {
        let settings = format!("cache.writeback={mode}");
        let fifo = mean(&measured(STREAM, "fifo", &settings).unwrap());
        for policy in policies() {
            let Some(result) = measured(STREAM, &policy, &settings) else { continue };
            let ratio = mean(&result) / fifo;
            // Replace-block writes each batch to one block, and so to one die.
            assert!(ratio <= 1.3 || policy == "replace-block", "{policy} {mode}: {ratio}");
            let is_early = says_it_frees_ahead(&result, "empty") || says_it_frees_ahead(&result, "cleaning");
            assert!(ratio >= 0.4 || is_early || mode == "background", "{policy} {mode}: {ratio}");
        }
    }
}

#[test]
fn a_policy_keeps_its_character_under_background_write_back() {
    let programs = |policy: &str, mode| {
        measured("sample:ext4-zipf", policy, &format!("cache.writeback={mode}")).map(|run| run.flash.programs as f64)
    };
    let lru = MODES.map(|mode| programs("lru", mode).unwrap());
    let mut checked = 0;
    for policy in policies() {
        let [Some(on_demand), Some(background)] = MODES.map(|mode| programs(&policy, mode)) else { continue };
        let (gain, left) = (1.0 - on_demand / lru[0], 1.0 - background / lru[1]);
        checked += usize::from(gain > 0.05);
        assert!(gain <= 0.05 || left > 0.7 * gain, "{policy} saves {gain} on demand and {left} in the background");
    }
    assert!(checked >= 6);
}

#[test]
fn a_small_queue_does_not_serialise_flushes_or_cached_reads() {
    // LIRS has one slot for new pages here. Sixteen pages go to sixteen dies on eight channels.
    let mut requests = script("w100+16 w0+16");
    let last = |settings: &str, requests: &[_]| {
        *latencies(device(&format!("cache.size=64KiB {settings}")), "lirs", requests).last().unwrap()
    };
    assert_eq!(last("", &requests), PROGRAM + TRANSFER + 16 * CACHE);
    requests.iter_mut().for_each(|request| request.fua = true);
    // All but the last page are evicted before they have the slot. The last is programmed once it has.
    assert_eq!(last("cache.protected=false", &requests), 2 * PROGRAM + TRANSFER + 16 * CACHE);
    assert_eq!(last("cache.reads=allocate", &script("r100+16 r0+16")), 2 * READ + TRANSFER);
}

#[test]
fn a_page_sent_straight_to_flash_lends_no_slot_that_it_never_had() {
    // One slot. Page 0 is programmed behind nothing, but slowly; page 1 is evicted while it waits for that.
    let drive = device("cache.size=4KiB ftl.allocation=static");
    let requests = [write(0, 0), read(SECOND - 1, 16), write(SECOND, 1), write(SECOND, 2)];
    let granted = READ - 1 + PROGRAM;
    assert_eq!(latencies(drive, "lru", &requests)[2..], [granted + CACHE, granted + 2 * CACHE]);
}

#[test]
fn a_full_region_waits_for_its_own_victims() {
    // The sequential region has four of the ten slots, and the others stay empty.
    let found = latencies(device("cache.size=40KiB"), "vbbms", &script("w0+4 w4+4 w100"));
    assert_eq!(found, [4 * CACHE, PROGRAM + 4 * CACHE, CACHE]);
}

#[test]
fn freeing_ahead_is_noted_when_it_happens() {
    let run = |policy, settings| measured("sample:ext4-zipf", policy, settings).unwrap();
    assert!(says_it_frees_ahead(&run("adaptive", ""), "empty"));
    assert!(says_it_frees_ahead(&run("co-active", ""), "cleaning"));
    assert!(says_it_frees_ahead(&run("vs-batch:batch=8", ""), "batches"));
    for (policy, settings) in
        [("adaptive:headroom=false", ""), ("adaptive", "cache.writeback=background"), ("lirs", "")]
    {
        assert!(!says_it_frees_ahead(&run(policy, settings), ""), "{policy}");
    }
}

#[needs_outside_traces]
#[test]
fn on_nexus_policies_with_small_queues_are_near_lru() {
    let folder = outside_traces();
    let trace = folder.join("formats/nexus.ascii");
    let latency = |policy| mean(&measured(trace.to_str().unwrap(), policy, "").unwrap());
    for policy in ["arc", "lirs", "w-tinylfu"] {
        assert!(latency(policy) < 1.5 * latency("lru"), "{policy}");
    }
}
