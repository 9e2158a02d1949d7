//! Presets, device files and the refusal of impossible settings.

use nandlab::{Device, ErrorKind};
use serde_json::Value;

use crate::support::*;

#[test]
fn the_presets_are_the_papers_drives() {
    let keys = "channels chips_per_channel dies_per_chip planes_per_die blocks_per_plane pages_per_block page_size read program erase";
    let expected = [
        ("req-block", "8 2 1 1 32768 64 4KiB 75us 2ms 15ms", "32MiB"),
        ("vs-batch", "8 4 1 4 256 256 8KiB 75us 2ms 15ms", "32MiB"),
        ("cac", "8 8 2 2 2048 64 4KiB 25us 300us 2ms", "128MiB"),
        ("procache", "4 8 1 1 4096 128 2KiB 20us 200us 1500us", "1GiB"),
    ];
    for (name, flash, cache) in expected {
        let preset = Device::preset(name).unwrap();
        let values: Vec<String> = keys.split(' ').map(|key| preset.get(&format!("flash.{key}")).unwrap()).collect();
        assert_eq!((values.join(" ").as_str(), preset.get("cache.size").unwrap().as_str()), (flash, cache));
    }
}

#[test]
fn every_preset_collects_when_steady() {
    for name in ["tlc", "qlc", "req-block", "vs-batch", "cac", "procache"] {
        let drive = with(Device::preset(name).unwrap(), "ftl.precondition=steady");
        // The second write follows idle time, in which an SLC region is folded.
        let found =
            run(drive, "none", &script(if name == "qlc" { "w0+70000 w0" } else { "w0+30000" })).execute().unwrap();
        assert!(found.flash.programs_by_cause.gc > 0, "{name}");
        assert!(!found.notes.concat().contains("never ran"), "{name}");
    }
}

const FILE: &str = "# café\nbase = \"cac\"\n[flash]\nchannels = 2\nread = \"1.5ms\"\n[ftl]\nspare = 0.25\n";

#[test]
fn a_device_file_reads_the_same_however_it_was_saved() {
    let utf16 =
        |bytes: fn(u16) -> [u8; 2]| format!("\u{feff}{FILE}").encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let latin1: Vec<u8> = FILE.chars().map(|c| c as u8).collect();
    let texts = [
        FILE.to_owned(),
        format!("\u{feff}{FILE}"),
        FILE.replace('\n', "\r\n"),
        FILE.replace('\n', "\r"),
        FILE.to_uppercase(),
    ];
    for content in
        texts.map(String::into_bytes).into_iter().chain([utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), latin1])
    {
        let folder = Folder::new();
        let loaded = Device::load(folder.file("d.toml", content)).unwrap();
        let values =
            ["flash.channels", "flash.read", "ftl.spare", "flash.dies_per_chip"].map(|key| loaded.get(key).unwrap());
        assert_eq!(values, ["2", "1500us", "0.25", "2"]);
    }
}

#[test]
fn a_faulty_device_file_is_refused_with_its_line_and_the_remedy() {
    let cases: [(&str, &[&str]); 8] = [
        ("[flash]\n\nchanels = 2", &["d.toml: line 3", "did you mean `flash.channels`"]),
        ("[flash]\nspare = 0.2", &["line 2", "did you mean `ftl.spare`"]),
        ("flash.read = 75", &["line 1", "unit"]),
        ("[flash]\nread = 75us", &["line 2", "quotes"]),
        ("ftl.gc = 'gready'", &["did you mean `greedy`"]),
        ("flash.channels = [1, 2]", &["not a list"]),
        ("version = 2\nflash.channels = 1", &["upgrade"]),
        ("# nothing", &["no settings"]),
    ];
    for (text, parts) in cases {
        assert_says(Device::load(Folder::new().file("d.toml", text)).unwrap_err(), parts);
    }
    assert_says(Device::load("req-blok").unwrap_err(), &["did you mean `req-block`"]);
    assert_says(Device::load("absent.toml").unwrap_err(), &["cannot read absent.toml"]);
}

#[test]
fn impossible_drives_are_refused_before_anything_is_built() {
    let cases = [
        ("flash.channels=1024 flash.chips_per_channel=1024", "planes"),
        ("flash.blocks_per_plane=67108864 flash.pages_per_block=65536", "pages, over the limit"),
        ("flash.blocks_per_plane=16777216 ftl.precondition=full", "limit of 33554432 for ftl.precondition"),
        ("flash.page_size=3KiB", "power of two"),
        ("ftl.spare=0.1", "raise ftl.spare to at least 0.101"),
        ("flash.blocks_per_plane=64 ftl.spare=0.02 ftl.gc_threshold=0", "no room"),
        ("cache.size=100", "smaller than one page"),
        ("cache.size=6KiB", "try 4KiB"),
        ("cache.low_watermark=0.95", "above cache.high_watermark"),
    ];
    for (settings, cause) in cases {
        let error = run(device(settings), "lru", &script("w0")).execute().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Settings);
        assert_says(error, &[cause]);
    }
    for (key, value) in [("flash.channels", "0"), ("ftl.spare", "nan"), ("ftl.spare", "1"), ("host.queue_depth", "-1")]
    {
        assert_says(device("").set(key, value).unwrap_err(), &[key, value]);
    }
}

#[test]
fn a_setting_that_can_have_no_effect_is_reported() {
    let drive = device("cache.high_watermark=0.95 flash.read=1us host.queue_depth=3");
    let notes = run(drive, "lru", &script("r0")).timing(false).execute().unwrap().notes;
    assert_eq!(notes.iter().filter(|note| note.contains("has no effect")).count(), 3);
}

/// Whether everything in `stored` is in `current` too.
fn is_within(stored: &Value, current: &Value) -> bool {
    stored
        .as_object()
        .map_or(stored == current, |fields| fields.iter().all(|(key, value)| is_within(value, &current[key])))
}

#[test]
fn a_device_file_and_a_result_of_version_1_still_open_and_agree() {
    let text = std::fs::read_to_string(in_repository("tests/fixtures/result-v1.json")).unwrap();
    let stored: Value = serde_json::from_str(&text).unwrap();
    assert!(is_within(
        &stored,
        &serde_json::to_value(serde_json::from_str::<nandlab::RunResult>(&text).unwrap()).unwrap()
    ));
    let loaded = Device::load(in_repository("tests/fixtures/device-v1.toml")).unwrap();
    let again = nandlab::Run::new(nandlab::Trace::new(in_repository("tests/fixtures/trace-v1.nlt")))
        .device(loaded)
        .execute()
        .unwrap();
    let again = serde_json::to_value(again).unwrap();
    for key in ["settings", "requests", "cache", "ftl", "flash", "latency_us"] {
        assert!(is_within(&stored[key], &again[key]), "{key}");
    }
}

#[test]
fn a_device_can_be_used_inside_catch_unwind() {
    let device = Device::default();
    let borrowed = std::panic::catch_unwind(|| device.get("ftl.gc")).unwrap();
    let moved = std::panic::catch_unwind(move || device.get("ftl.gc")).unwrap();
    assert_eq!([borrowed.as_deref(), moved.as_deref()], [Some("greedy"); 2]);
}
