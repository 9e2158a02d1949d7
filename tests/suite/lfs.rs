//! The host's model of a log-structured file system.

use nandlab::{Device, Run, RunResult, Trace};
use proptest::prelude::*;

use crate::support::*;

fn lfs(settings: &str) -> Device {
    with(device("host.filesystem=lfs"), settings)
}

/// The requests that the drive sees before the last checkpoint, as a [`script`] counted from the main area's start.
fn issued(settings: &str, text: &str) -> String {
    // A file system of 4,096 blocks in segments of 8 has 568 before its main area.
    let folder = Folder::new();
    run(lfs(&format!("lfs.size=16MiB lfs.segment=32KiB {settings}")), "none", &script(text))
        .latency_log(folder.path("log"))
        .execute()
        .unwrap();
    let word = |row: &str| {
        let fields: Vec<&str> = row.split(',').collect();
        let [first, blocks] = [3, 4].map(|at| fields[at].parse::<u64>().unwrap() / PAGE);
        match (&fields[1][..1], fields[2], first.checked_sub(568)) {
            ("f", ..) => "f".into(),
            (_, "1", _) => format!("old{first}+{blocks}"),
            (op, _, Some(first)) => format!("{op}{first}+{blocks}"),
            _ => format!("meta{first}+{blocks}"),
        }
    };
    std::fs::read_to_string(folder.path("log")).unwrap().lines().skip(1).map(word).collect::<Vec<_>>().join(" ")
}

#[test]
fn updates_go_to_new_places_reads_follow_them_and_a_checkpoint_ends_it() {
    assert_eq!(issued("", "w50+2 w50 r49+3"), "w0+2 w2+1 old49+1 r2+1 r1+1 w8+1 meta17+1 meta37+1 f meta8+8 f");
}

#[test]
fn logs_are_kept_apart_and_a_full_segment_gets_its_summary() {
    assert!(issued("lfs.hot_write=4KiB", "w0 w10+8 w1").starts_with("w0+1 w8+8 meta57+1 w1+1 "));
}

#[test]
fn a_sync_writes_nodes_unless_it_is_small_enough_to_update_in_place() {
    let text = "w0 w2000 f w0 f";
    assert!(issued("", text).starts_with("w0+1 w1+1 w8+2 f w0+1 f "));
    assert!(issued("lfs.in_place_sync=0", text).starts_with("w0+1 w1+1 w8+2 f w2+1 w10+1 f "));
}

#[test]
fn discards_wait_for_the_checkpoint() {
    let trims = |discard: &str| {
        issued(&format!("lfs.discard={discard}"), "w0+9 w0+9")
            .split(' ')
            .filter(|word| word.starts_with('t'))
            .collect::<String>()
    };
    assert_eq!([trims("none"), trims("segments"), trims("blocks")], ["", "t0+8", "t0+9"]);
    let checkpoints = |interval| {
        result(lfs(&format!("lfs.checkpoint={interval}")), "lru", &script(&"w0 ".repeat(10)))
            .filesystem
            .unwrap()
            .checkpoints
    };
    assert_eq!((checkpoints("60s"), checkpoints("3s")), (1, 4));
}

#[test]
fn a_file_system_that_cannot_hold_the_data_or_be_made_says_so() {
    let fault = |settings| run(lfs(settings), "lru", &script("w0+9000")).execute().unwrap_err();
    assert_says(fault("lfs.size=16MiB lfs.segment=32KiB"), &["file system is full", "lfs.size"]);
    assert_says(fault("lfs.size=16MiB"), &["segments", "lfs.segment"]);
    assert_says(fault("lfs.size=1TiB"), &["more than the drive's"]);
}

#[test]
fn cleaning_loses_nothing_under_any_stage() {
    let schemes = prop::sample::select(vec![
        "lru",
        "cac",
        "cac:atomic=true+arc",
        "cac+procache+req-block",
        "cac+bplru:padding=true",
    ]);
    let settings = prop::sample::select(vec![
        "",
        "lfs.discard=blocks",
        "lfs.discard=segments cache.protected=false",
        "flash.page_size=16KiB cache.reads=allocate",
    ]);
    for_all(16, (schemes, settings, 0..100u32), |(scheme, settings, seed)| {
        let drive = tiny(&format!("host.filesystem=lfs lfs.size=4MiB lfs.segment=64KiB cache.size=256KiB {settings}"));
        let trace = Trace::new(format!(
            "synth:uniform:requests=3000:footprint=2MiB:size=4KiB/12KiB:reads=0.3:rate=10:seed={seed}"
        ));
        let found = Run::new(trace).device(drive).policy(scheme).check(true).execute().unwrap();
        let blocks = found.filesystem.unwrap();
        assert!(blocks.cleaned_blocks > 100 && found.sectors_checked > Some(10_000));
        let all = blocks.data_blocks
            + blocks.in_place_blocks
            + blocks.node_blocks
            + blocks.metadata_blocks
            + blocks.cleaned_blocks;
        assert!(found.pages.written == all || settings.contains("page_size"));
    });
}

#[test]
fn every_read_finds_the_block_that_was_written_last() {
    // With cac and room for everything, the cache holds exactly the live blocks, so a read of any other place would miss.
    let mut requests = script("w0+512");
    let mixed = Trace::new("synth:uniform:requests=4000:footprint=2MiB:size=4KiB/12KiB:reads=0.3").requests().unwrap();
    requests.extend(mixed);
    let found = result(lfs("lfs.size=4MiB lfs.segment=64KiB"), "cac", &requests);
    assert!(found.filesystem.unwrap().cleaned_blocks > 100);
    assert_eq!(found.cache.read_hits, found.pages.read);
}

#[needs_outside_traces]
#[test]
fn on_a_phones_trace_lru_loses_its_hits_and_cac_gets_them_back() {
    let traces = outside_traces();
    let hits = |device: Device, scheme: &str| -> RunResult {
        Run::new(Trace::new(traces.join("aligned/nexus.ascii.xz")))
            .device(device)
            .cache("16MiB")
            .policy(scheme)
            .check(true)
            .execute()
            .unwrap()
    };
    let [in_place, logged, recovered] =
        [hits(device(""), "lru"), hits(lfs(""), "lru"), hits(lfs(""), "cac+lru")].map(|found| found.cache.write_hits);
    assert!(logged * 10 < in_place && recovered * 100 >= in_place * 95, "{in_place}, {logged}, {recovered}");
}
