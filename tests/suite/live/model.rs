//! A live drive counts what a replay of its requests counts.

use super::*;
use crate::command_line::nandlab;

const DISK: usize = 12 << 20;

fn assert_replays_to(folder: &Folder, words: &str, live: &Value) {
    let (code, out, errors) = nandlab(folder, &format!("run record.nlt --json {SMALL} {words}"));
    assert_eq!(code, 0, "{errors}");
    let replayed: Value = serde_json::from_str(&out).unwrap();
    for key in ["requests", "pages", "cache", "ftl", "flash", "wear", "elapsed_s"] {
        assert_eq!(live[key], replayed[key], "{key} with {words}");
    }
    assert_eq!(live["latency_us"]["all"], replayed["latency_us"]["all"], "{words}");
}

#[test]
fn the_record_replays_to_the_results_of_the_drive_and_its_shadows() {
    let fast = "--set flash.program=20us --set flash.erase=90us --set flash.read=9us --set flash.bus_rate=4GB/s";
    for (pace, settings) in [("", fast), ("--no-delay", "--set host.queue_depth=3")] {
        let (folder, settings) = (Folder::new(), format!("--check --set cache.protected=false {settings}"));
        let words =
            format!("{SMALL} {settings} {pace} --policy co-active --cache 256KiB --record record.nlt --html r.html");
        let server = Served::start(&folder, &format!("{words} --shadow req-block,none,@1MiB --shadow gcar@64KiB"));
        server.connect().churn(&mut vec![0; DISK], 1, 2500);
        let results = server.stop();
        assert!(results[0]["flash"]["erases"].as_u64() > Some(10));
        let drives = [
            "co-active --cache 256KiB",
            "req-block --cache 256KiB",
            "none",
            "co-active --cache 1MiB",
            "gcar --cache 64KiB",
        ];
        for (index, drive) in drives.iter().enumerate() {
            assert_replays_to(&folder, &format!("{settings} --policy {drive}"), &results[index]);
        }
        assert_says(std::fs::read_to_string(folder.path("r.html")).unwrap(), &["gcar@64KiB", "<svg"]);
    }
}

#[test]
fn zeroes_are_a_trim_of_whole_pages_unless_they_must_take_space() {
    let folder = Folder::new();
    let server = Served::start(&folder, "--device req-block --policy none --no-delay");
    let mut client = server.connect();
    client.write(0, 16_384, 1);
    assert_eq!(client.ask(ZEROES, 0, 512, 12_288, 0), 0);
    assert_eq!(client.read(0, 16_384), [vec![1; 512], vec![0; 12_288], vec![1; 3584]].concat());
    assert_eq!(client.ask(ZEROES, NO_HOLE, 1 << 30, (1 << 30) + 4096, 0), 0);
    let result = server.stop();
    assert_eq!([&result["ftl"]["trimmed"], &result["flash"]["programs"]], [2, 4 + 2 + 262_145]);
}

#[test]
fn what_a_live_drive_cannot_do_is_refused_before_it_listens() {
    let folder = Folder::new();
    folder.file("file", "mine");
    let cases = [
        ("--socket s --policy optimal", "needs the future"),
        ("--socket s --shadow optimal", "--shadow optimal"),
        ("--socket s --shadow lru@3", "--shadow lru@3"),
        ("--socket s --set host.replay=closed-loop", "host.replay"),
        ("--socket s --set host.filesystem=lfs", "host.filesystem"),
        ("--socket s --slow 0.5", "--slow"),
        ("--socket s --size 9TiB", "--size"),
        ("--socket s --image x --record ./x", "both name"),
        ("--socket s --image file --size 1MiB", "4B, not 1MiB"),
        ("--socket file", "not a socket"),
        ("--listen 0.0.0.0:0", "--allow-remote"),
    ];
    for (words, part) in cases {
        let (code, _, errors) = nandlab(&folder, &format!("serve {words}"));
        assert!(code == 2 && errors.contains(part), "{words}: {errors}");
    }
    assert_eq!(nandlab(&folder, "serve --socket s --snapshot missing/x").0, 1);
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 1);
    assert_eq!(std::fs::read(folder.path("file")).unwrap(), b"mine");
}
