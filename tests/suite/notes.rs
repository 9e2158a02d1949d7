//! Notes as data: their facts, their remedies, and the rows that they name in a comparison.

use std::collections::BTreeSet;

use rayon::prelude::*;
use serde_json::{Value, json};

use crate::command_line::nandlab;
use crate::support::*;

/// The default drive with superblocks of 1 MiB.
const SMALL: &str = "--set flash.channels=2 --set flash.chips_per_channel=1 --set flash.planes_per_die=2 \
                     --set flash.pages_per_block=16 --set flash.blocks_per_plane=200 --set ftl.spare=0.2";
const AGED: &str = "--set ftl.precondition=steady";
const OWN: &str = "--set ftl.precondition=workload";
const WRITES: &str = "synth:uniform:requests=500:footprint=64MiB:rate=100";
const OVERLOAD: &str = "synth:uniform:requests=3000:rate=100000 --device req-block";

fn inputs() -> Folder {
    let folder = Folder::new();
    folder.file("one.fio", "[global]\ndirect=1\nrw=randwrite\nsize=2m\n[a]");
    folder.file("two.fio", "[global]\ndirect=1\nrw=randwrite\nsize=1m\n[a]\n[b]");
    folder.file("volumes.ascii", "0 0 0 16 0\n1000000 1 0 8 0\n2000000 0 16 8 0\n");
    folder.file("other.ascii", "0 7 0 16 0\n1000000 8 0 8 0\n");
    folder.file("doubt.fiu", "1000000 1 a 4096 512 W 8 0 x\n9000000 1 a 8192 1024 W 8 0 x\n");
    std::fs::copy(case("no-dram.parameters"), folder.path("no-dram.parameters")).unwrap();
    std::fs::copy(case("defaults.xml"), folder.path("defaults.xml")).unwrap();
    folder.file("aged.parameters", std::fs::read_to_string(case("mapping.parameters")).unwrap() + "\naged=1;\n");
    folder
}

fn result_of(folder: &Folder, words: &str) -> Value {
    let (code, out, errors) = nandlab(folder, &format!("run {words} --json"));
    assert_eq!(code, 0, "run {words}\n{errors}");
    serde_json::from_str(&out).unwrap()
}

fn notes(result: &Value) -> &[Value] {
    result["note_facts"].as_array().unwrap()
}

fn note<'a>(result: &'a Value, kind: &str) -> Option<&'a Value> {
    notes(result).iter().find(|note| note["kind"] == kind)
}

/// The words with a remedy's flags in place of any that they have.
fn with_remedy(words: &str, remedy: &Value) -> String {
    let mut words: Vec<String> = words.split_whitespace().map(String::from).collect();
    for (name, value) in remedy["options"].as_object().unwrap() {
        let (flag, value) = (format!("--{}", name.replace('_', "-")), value.as_str().unwrap());
        if let Some(at) = words.iter().position(|word| *word == flag && name != "set") {
            words.drain(at..at + 2);
        }
        words.push(if value == "true" { flag } else { format!("{flag} {value}") });
    }
    words.join(" ")
}

/// Runs again with each remedy that has options, and returns what those were.
fn apply_remedies(folder: &Folder, words: &str) -> Vec<String> {
    let (result, mut applied) = (result_of(folder, words), Vec::new());
    assert_eq!(notes(&result).len(), result["notes"].as_array().unwrap().len());
    for own in notes(&result) {
        let kind = own["kind"].as_str().unwrap();
        for remedy in own["remedies"].as_array().unwrap().iter().filter(|remedy| remedy["options"] != json!({})) {
            let again = with_remedy(words, remedy);
            // A short trace does not fill even an aged or a fitted drive, and then the note has a remedy for that.
            if let Some(left) = note(&result_of(folder, &again), kind) {
                let next = &left["remedies"][0];
                assert!(kind == "never-collected" && remedy["options"]["repeat"].is_null(), "{again}: {left}");
                if next["options"] != json!({}) {
                    assert_eq!(note(&result_of(folder, &with_remedy(&again, next)), kind), None, "{again}: {next}");
                }
            }
            let name = |(name, value): (&String, &Value)| match value.as_str().unwrap().split_once('=') {
                Some((setting, _)) => setting.to_owned(),
                None => name.clone(),
            };
            let names: Vec<String> = remedy["options"].as_object().unwrap().iter().map(name).collect();
            applied.push(format!("{kind}: {}", names.join(" ")));
        }
    }
    applied
}

#[test]
fn every_remedy_is_taken_by_its_run_and_rids_it_of_the_note() {
    let workloads =
        [WRITES, &format!("{WRITES} --repeat 2 --warmup 20%"), &format!("{WRITES} {WRITES}"), "one.fio", "two.fio"];
    let drives = [
        "",
        AGED,
        &format!("{AGED} --cache 16MiB"),
        "--set ftl.mapping=bast",
        "--set ftl.slc_size=8MiB",
        "--set ftl.slc_size=1MiB --set ftl.slc_full=direct",
        "--set ftl.placement=host",
        "--set host.out_of_range=wrap",
        "--policy cac+lru",
        "--policy bplru --set cache.writeback=on-demand",
    ];
    let crossed = workloads.iter().flat_map(|workload| drives.map(|drive| (workload, drive)));
    let mut runs: Vec<String> = crossed
        .map(|(workload, drive)| {
            let cache = if drive.contains("--cache") { "" } else { "--cache 256KiB" };
            format!("{workload} {SMALL} {drive} {cache}")
        })
        .collect();
    runs.extend([
        format!("{WRITES} --fit-drive"),
        "synth:uniform:requests=5000:footprint=8MiB --fit-drive --policy none".into(),
        format!("{WRITES} --fit-drive {OWN} --cache 128MiB"),
        format!("synth:uniform:requests=12:footprint=8MiB --fit-drive {OWN} --policy none"),
        format!("volumes.ascii {OWN} --policy none"),
        format!("{WRITES} {SMALL} --set host.filesystem=lfs --policy cac+lru"),
        format!("{WRITES} {SMALL} --streams-from tenant"),
        format!("{WRITES} {SMALL} --set ftl.slc_size=8MiB --cache 256KiB --repeat 20"),
        format!("volumes.ascii {SMALL} --set ftl.placement=host"),
        format!("volumes.ascii other.ascii {SMALL}"),
        format!("doubt.fiu {SMALL}"),
        format!("{OVERLOAD} --policy none"),
        format!("{OVERLOAD} --policy none --time-scale 0.5"),
        format!("synth:uniform:requests=6000 --device req-block {AGED} --policy lirs --cache 2MiB --set host.replay=closed-loop"),
        format!("{OVERLOAD} --policy optimal --cache 1MiB"),
        format!("{WRITES} {SMALL} --cache 256KiB --set ftl.placement=lifetime"),
        format!("{WRITES} --device no-dram.parameters"),
        format!("{WRITES} --device aged.parameters"),
        format!("{WRITES} --device defaults.xml"),
    ]);
    let folder = inputs();
    let applied: BTreeSet<String> = runs.par_iter().flat_map_iter(|words| apply_remedies(&folder, words)).collect();
    // That of `placement-ignored` needs a policy of its own, and is in superblocks.rs.
    let expected = [
        "ageing-shows: ftl.precondition",
        "ageing-shows: ftl.precondition fit_drive",
        "bytes-or-sectors: offset_unit size_unit",
        "few-slots: cache.writeback",
        "few-superblocks: cache repeat",
        "few-superblocks: repeat",
        "free-metadata: controller.dram",
        "frees-ahead: cache.writeback",
        "large-cache: cache",
        "never-collected: cache repeat",
        "never-collected: ftl.precondition",
        "never-collected: ftl.precondition fit_drive",
        "never-collected: repeat",
        "never-folded: ftl.slc_fold",
        "no-cache: cache",
        "no-old-addresses: host.filesystem",
        "not-aged: ftl.precondition",
        "one-stream: streams_from",
        "saturated: host.replay",
        "saturated: time_scale",
        "several-volumes: volume",
        "starts-empty: ftl.precondition",
        "streams-unused: ftl.placement",
        "too-short: repeat",
        "unfolded: ftl.slc_size",
        "unfolded: repeat",
        "unsettled: cache",
        "unsettled: fit_drive",
        "writes-back-at-once: cache.writeback",
    ];
    assert_eq!(Vec::from_iter(applied), expected);
}

#[test]
fn a_job_file_is_told_of_no_flag_that_it_refuses() {
    for drive in ["", AGED, "--set ftl.slc_size=8MiB", "--policy cac+lru"] {
        let said = result_of(&inputs(), &format!("one.fio {SMALL} {drive}"))["notes"].to_string();
        assert!(said.contains("garbage collection"), "{said}");
        assert!(!["--repeat", "host.filesystem"].iter().any(|flag| said.contains(flag)), "{said}");
    }
}

#[test]
fn a_notes_facts_are_the_figures_of_its_sentence() {
    let folder = Folder::new();
    // Two requests of 4 KiB lie at 1 TiB and beyond.
    folder.file("far.ascii", "0 0 0 8 0\n1000000 0 2147483648 8 0\n2000000 0 2147483656 8 0\n");
    let result = result_of(&folder, "far.ascii --policy cflru");
    let facts = json!({"requests": 2, "capacity_bytes": result["ftl"]["capacity_bytes"], "fate": "kept"});
    assert_eq!(note(&result, "past-end").unwrap()["facts"], facts);
    assert_eq!(notes(&result)[0]["facts"], json!({"cause": "cflru", "setting": "cache.reads", "value": "allocate"}));
    assert_eq!(result["notes"][0], "cflru turns on cache.reads = allocate");
}

/// The notes of a comparison that have these words.
fn said(words: &str, part: &str) -> Vec<String> {
    let (code, _, errors) = nandlab(&Folder::new(), &format!("compare {words}"));
    assert_eq!(code, 0, "{errors}");
    errors.lines().filter(|line| line.contains(part)).map(|line| line["note: ".len()..].to_owned()).collect()
}

fn rows(words: &str, part: &str) -> Vec<String> {
    let before = |note: &String| note[..note.find(part).unwrap()].trim_end_matches(": ").to_owned();
    said(words, part).iter().map(before).collect()
}

#[test]
fn notes_that_contradict_each_other_name_their_rows() {
    let words = format!("{WRITES} {SMALL} --cache 256KiB --policy lru,fifo --set ftl.precondition=none,steady");
    assert_eq!(rows(&words, "garbage collection never ran"), ["ftl.precondition=none"]);
    assert_eq!(rows(&words, "garbage collection emptied fewer"), ["ftl.precondition=steady"]);
    assert_eq!(rows(&format!("{WRITES} --policy lru,fifo"), "garbage collection never ran"), [""]);
    assert_eq!(rows(&format!("{WRITES} {WRITES}:seed=2 --policy lru"), "garbage collection never ran"), ["all traces"]);
}

#[test]
fn a_note_of_saturation_names_the_saturated_rows_and_whose_figures_it_gives() {
    // A cache of 64 MiB takes the whole trace.
    let words = format!("{OVERLOAD} --policy lru,none --cache 64MiB,1MiB");
    assert_eq!(rows(&words, "the drive is saturated"), ["none; lru, cache 1MiB"]);
    let words = format!("{OVERLOAD} --policy none --set flash.program=2ms,8ms");
    let [note] = &said(&words, "the drive is saturated")[..] else { panic!() };
    assert!(note.starts_with("the drive") && note.ends_with("these are of flash.program=8ms)"), "{note}");
}

#[test]
fn notes_that_differ_only_in_a_count_are_said_once() {
    let words = "sample:f2fs-zipf --device procache --set ftl.precondition=full --set flash.blocks_per_plane=64 \
                 --policy lru,cac --cache 1MiB --limit 9000";
    let [note] = &said(words, "gave up their space")[..] else { panic!() };
    assert_says(note, &["the figures differ between runs; these are of lru"]);
}
