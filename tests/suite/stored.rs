//! JSON that programs were written against. Each key of a fixture must still be there, with a value of its type.

use std::mem::discriminant;

use nandlab::{RunResult, TraceStats};
use serde_json::Value;

use crate::command_line::{json, nandlab};
use crate::support::*;

fn fixture(name: &str) -> Value {
    serde_json::from_slice(&std::fs::read(in_repository(&format!("tests/fixtures/{name}"))).unwrap()).unwrap()
}

fn assert_keeps(stored: &Value, current: Option<&Value>, place: &str) {
    let current = current.unwrap_or_else(|| panic!("{place} is gone"));
    assert!(stored.is_null() || discriminant(stored) == discriminant(current), "{place} has another type");
    for (key, value) in stored.as_object().into_iter().flatten() {
        assert_keeps(value, current.get(key), &format!("{place}.{key}"));
    }
    stored.get(0).into_iter().for_each(|first| assert_keeps(first, current.get(0), place));
}

#[test]
fn statistics_and_advice_of_version_1_keep_their_keys() {
    let stats = fixture("stats-v1.json");
    assert_eq!(serde_json::from_value::<TraceStats>(stats.clone()).unwrap().requests.total, 20);
    assert_keeps(&stats, Some(&json("trace stats synth:mixed:requests=20")), "stats");
    let advice = json("advise synth:zipf:requests=2000 --cache 1MiB --policy lru");
    assert_keeps(&fixture("advice-v1.json"), Some(&advice), "advice");
}

#[test]
fn the_results_of_a_sweep_of_version_1_open_and_keep_their_keys() {
    let (stored, folder) = (fixture("sweep-v1.json"), Folder::new());
    assert_eq!(serde_json::from_value::<Vec<RunResult>>(stored["results"].clone()).unwrap()[0].requests.total, 2);
    folder.file("study.toml", "traces = ['synth:mixed:requests=2', 'missing']\ndevices = ['req-block']");
    nandlab(&folder, "sweep study.toml --out out");
    let current = serde_json::from_slice(&std::fs::read(folder.path("out/results.json")).unwrap()).unwrap();
    assert_keeps(&stored, Some(&current), "sweep");
}

/// They have their notes only as sentences, and the figures depend on some of those.
#[test]
fn a_report_draws_the_stored_results_of_every_release() {
    for release in ["0.1", "0.2", "0.3"] {
        let folder = Folder::new();
        let packed = std::fs::File::open(in_repository(&format!("tests/fixtures/sweep-{release}.json.zst"))).unwrap();
        folder.file("results.json", zstd::decode_all(packed).unwrap());
        let (code, _, errors) = nandlab(&folder, "report .");
        assert_eq!(code, 0, "{errors}");
        let page = std::fs::read_to_string(folder.path("report.html")).unwrap();
        assert_says(&page, &["<svg", "other settings</h2>\n<ul><li>cflru turns on cache.reads = allocate</li>"]);
        if release != "0.1" {
            assert_eq!(page.matches("<li>the drive is saturated").count(), 1, "{release}");
        }
        // The others have a note that their erases are too few to count.
        assert_eq!(page.contains("<th class='number'>erases</th>"), release == "0.1", "{release}");
    }
}
