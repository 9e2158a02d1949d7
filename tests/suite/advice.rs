//! `advise`, on traces whose answer is known.

use crate::command_line::{json, nandlab};
use crate::support::*;

/// Ten rounds over 3 MiB, a page every 10 ms.
fn looping(folder: &Folder) -> String {
    let lines: String = (0..7680u64).map(|step| format!("{} 0 {} 8 0\n", step * 10_000_000, step % 768 * 8)).collect();
    format!("advise {} --device req-block", folder.file("loop", lines).display())
}

#[test]
fn a_loop_wants_a_cache_that_holds_it_and_no_more() {
    let folder = Folder::new();
    let advice = json(&format!("{} --policy lru,fifo --cache 8MiB,1MiB,4MiB", looping(&folder)));
    // Only 1 MiB does not hold the trace, and it has no hits.
    assert_eq!((&advice["lifetime"], &advice["enough_bytes"]), (&serde_json::Value::Null, &(4 << 20).into()));
    let judged = |size: usize| ["fitted", "holds_trace"].map(|key| advice["sizes"][size]["lifetime"][key] == true);
    assert_eq!([judged(0), judged(1)], [[true, false], [false, true]]);
    assert_eq!((&advice["latency"]["cache_bytes"], &advice["latency"]["value"]), (&(4 << 20).into(), &1.0.into()));
    // With 1 MiB neither has a hit, and the optimum has 256 in each of nine rounds.
    assert_eq!((&advice["sizes"][0]["gain_left"], &advice["sizes"][1]["gain_left"]), (&0.3.into(), &0.0.into()));

    let (code, out, _) = nandlab(&folder, &looping(&folder));
    assert_eq!((code, out.lines().count()), (0, 18));
    assert_says(out, &["lru with 4 MiB: a mean of 1.000 us", "stops paying at 4 MiB"]);
}

#[test]
fn it_does_not_claim_an_end_that_it_has_not_seen() {
    let folder = Folder::new();
    let (_, out, _) = nandlab(&folder, &format!("{} --cache 1MiB,2MiB --no-timing", looping(&folder)));
    assert_says(&out, &["may still pay beyond 2 MiB"]);
    assert!(!out.contains("for latency"));
}

#[test]
fn a_stream_gains_no_lifetime_from_any_cache() {
    let advice = json("advise synth:sequential:requests=600 --device req-block --cache 1MiB,2MiB");
    assert!(advice["lifetime"].is_null(), "{advice}");
}

#[test]
fn it_reads_standard_input_and_refuses_what_it_cannot_use() {
    assert_eq!(json("advise - --device req-block")["sizes"][0]["lifetime"]["value"], 2.0);
    for (flags, cause) in
        [("--policy lru,optimal", "yardstick"), ("--policy none", "yardstick"), ("--measure all", "--measure")]
    {
        let (code, _, errors) = nandlab(&Folder::new(), &format!("advise - {flags}"));
        assert_eq!(code, 2);
        assert_says(errors, &[cause]);
    }
}

#[test]
fn wear_is_judged_on_the_aged_drive_and_never_at_a_size_that_holds_the_trace() {
    // Forty writes of one page go between those of a loop over 3 MiB.
    let page = |step: u64| if step.is_multiple_of(41) { 1 + step / 41 % 768 } else { 0 };
    let lines: String =
        (0..41 * 768 * 2).map(|step| format!("{} 0 {} 8 0\n", step * 1_000_000, page(step) * 8)).collect();
    let folder = Folder::new();
    let words = format!("advise {} --device req-block --policy lru,clock", folder.file("hot", lines).display());
    let advice = json(&words);
    // The hot page never leaves the cache, and the others die in the order of their writes.
    assert_eq!((&advice["lifetime"]["cache_bytes"], &advice["lifetime"]["value"]), (&(1 << 20).into(), &1536.0.into()));
    assert_eq!(advice["latency"]["cache_bytes"], 4 << 20);
    assert_says(nandlab(&folder, &words).1, &["1,536 programs", "ties with clock", "lru (tie)", "fills and has aged"]);
}

#[needs_outside_traces]
#[test]
fn on_nexus_the_advice_is_the_smallest_size_within_a_tenth_of_the_best() {
    let traces = outside_traces();
    let trace = traces.join("aligned/nexus.ascii.xz");
    let advice =
        json(&format!("advise {} --device req-block --policy lru,req-block --cache 1MiB,4MiB,16MiB", trace.display()));
    for (goal, judged) in [("latency", 3), ("lifetime", 2)] {
        let choices: Vec<_> = advice["sizes"].as_array().unwrap().iter().take(judged).map(|size| &size[goal]).collect();
        let value = |choice: &serde_json::Value| choice["value"].as_f64().unwrap();
        let best = choices.iter().map(|choice| value(choice)).fold(f64::MAX, f64::min);
        assert_eq!(Some(&&advice[goal]), choices.iter().find(|choice| value(choice) <= 1.1 * best));
    }
    assert!(advice["latency"]["cache_bytes"].as_u64() > Some(1 << 20));
}

#[test]
fn the_lives_of_a_stream_are_those_worked_by_hand() {
    // 8,192 pages in order, one every 10 ms. Nothing is copied, so every block takes its 1,000 cycles of host data.
    let lines: String = (0..8192u64).map(|page| format!("{} 0 {} 8 0\n", page * 10_000_000, page * 8)).collect();
    let folder = Folder::new();
    let drive = "--device req-block --set flash.blocks_per_plane=512 --set flash.pe_limit=1000 --set ftl.gc=fifo \
                 --set ftl.gc_threshold=0";
    let words = format!("advise {} {drive} --policy lru --cache 64KiB", folder.file("stream", lines).display());
    let lives = json(&words)["life"].take();
    let figure = |case: &str, key: &str| lives[case][key].as_f64().unwrap();
    let flash_bytes = (16 * 512 * 64 * PAGE) as f64;
    for case in ["as_it_is", "filling_the_drive"] {
        assert_near(figure(case, "bytes"), 1000.0 * flash_bytes, 0.03);
        assert_near(figure(case, "years"), 1000.0 * flash_bytes / (100 * PAGE * 86_400 * 365) as f64, 0.03);
        // The host has four fifths of the flash.
        assert_near(figure(case, "drive_writes_per_day"), 1000.0 / 0.8 / (5.0 * 365.0), 0.03);
    }
    // Theory gives 2.69 for random writes with FIFO collection and 20% spare.
    assert_near(figure("at_worst", "bytes"), 1000.0 * flash_bytes / 2.69, 0.03);
    assert_says(nandlab(&folder, &words).1, &["drive writes a day", "as it is", "filling the drive", "at worst"]);
}

#[test]
fn a_drive_with_an_slc_region_has_all_three_lives() {
    let lives = json("advise sample:ext4-zipf --device qlc --policy lru --cache 1MiB")["life"].take();
    let [own, full, worst] =
        ["as_it_is", "filling_the_drive", "at_worst"].map(|case| lives[case]["bytes"].as_f64().unwrap());
    assert!(own > full && full > worst, "{lives}");
}

#[test]
fn latency_can_be_judged_by_a_percentile() {
    let run = "synth:zipf:requests=4000:footprint=16MiB:reads=0.5 --device req-block --policy lru --cache 1MiB";
    let advice = json(&format!("advise {run} --latency write.p99"));
    assert_eq!(advice["latency_metric"], "latency_us.write.p99");
    assert_eq!(advice["sizes"][0]["latency"]["value"], json(&format!("run {run}"))["latency_us"]["write"]["p99"]);
    let (code, _, errors) = nandlab(&Folder::new(), &format!("advise {run} --latency p98"));
    assert_eq!(code, 2);
    assert_says(errors, &["--latency p98", "p99"]);
}

#[test]
fn a_comparison_of_spare_shows_the_capacity_and_the_life() {
    let words = "compare sample:ext4-zipf --cache 1MiB --device req-block --fit-drive --set ftl.precondition=workload";
    let (_, out, _) = nandlab(&Folder::new(), &format!("{words} --set ftl.spare=0.25,0.5"));
    // The drive has 128 GiB of flash.
    assert_says(out, &["capacity", "96 GiB", "64 GiB", "life", "TiB", "DWPD"]);
    assert!(!nandlab(&Folder::new(), &format!("{words} --set ftl.gc=greedy,fifo")).1.contains("capacity"));
}
