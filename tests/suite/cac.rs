//! Old addresses: from a capture to the cache.

use nandlab::{Device, Request, Run, RunResult, Trace};

use crate::support::*;

/// A [`script`] in which `w5<2` writes page 5 in place of page 2.
fn moving(text: &str) -> Vec<Request> {
    let words: Vec<_> = text.split_whitespace().map(|word| word.split_once('<').unwrap_or((word, ""))).collect();
    let mut requests = script(&words.iter().map(|word| word.0).collect::<Vec<_>>().join(" "));
    for (request, (_, old)) in requests.iter_mut().zip(words) {
        request.old_offsets = old
            .parse()
            .ok()
            .map(|old: u64| (old..).take((request.length / PAGE) as usize).map(|page| Some(page * PAGE)).collect());
    }
    requests
}

fn hits_and_programs(settings: &str, scheme: &str, text: &str) -> (u64, u64) {
    let found = result(device(settings), scheme, &moving(text));
    (found.cache.write_hits, found.flash.programs)
}

#[test]
fn a_write_takes_over_the_entry_of_its_old_address() {
    let text = "w0+2 w10+2<0 w20<10 r20 r11 r10";
    assert_eq!(hits_and_programs("", "lru", text), (0, 5));
    let found = result(device(""), "cac", &moving(text));
    assert_eq!(
        (found.cache.write_hits, found.cache.read_hits, found.flash.programs, found.scheme.as_str()),
        (3, 2, 2, "cac:atomic=false+lru")
    );
    let table = found.cache.remapping.unwrap();
    assert_eq!((table.paired_blocks, table.renamed, table.table_entries, table.table_bytes), (3, 3, 2, 8));
}

#[test]
fn a_stale_entry_at_the_new_address_is_used_and_the_old_one_dropped() {
    assert_eq!(hits_and_programs("", "cac", "w0 w1 w1<0"), (1, 1));
}

#[test]
fn ghosts_and_admission_counters_follow() {
    let target = |text| result(device("cache.size=16KiB"), "cac+arc", &moving(text)).cache.figures["target_pages"];
    assert_eq!((target("w0+2 w0+2 w10+3 w50<10"), target("w0+2 w0+2 w10+3 w50")), (1.0, 0.0));
    let chain: String = (1..9).map(|page| format!(" w{page}<{}", page - 1)).collect();
    for (stage, bypassed) in [("refcount", 2), ("multi-hash", 3), ("multi-bloom", 2), ("procache:p=1", 0)] {
        assert_eq!(
            hits_and_programs("", &format!("cac+{stage}"), &format!("w0{chain}")),
            (8 - bypassed, bypassed + 1),
            "{stage}"
        );
    }
}

#[test]
fn the_atomic_mode_keeps_the_previous_version() {
    let found = result(device(""), "cac:atomic=true", &moving("w0 w1<0 w2<1 w3<2 r2 r3 r1"));
    assert_eq!((found.cache.write_hits, found.cache.read_hits, found.flash.programs), (2, 2, 2));
    // Page 0 has been given to other data, which must not be taken for an old version.
    assert_eq!(hits_and_programs("", "cac:atomic=true", "w0 w1<0 w0 w2<1 r0"), (1, 3));
}

#[test]
fn other_page_sizes_work() {
    assert_eq!(hits_and_programs("flash.page_size=2KiB", "cac", "w0 w5<0"), (2, 2));
    // The entry of blocks 0 to 3 goes when the last of them is replaced.
    assert_eq!(hits_and_programs("flash.page_size=16KiB", "cac", "w0+4 w8+4<0"), (1, 1));
    assert_eq!(hits_and_programs("flash.page_size=16KiB", "cac", "w0+4 w8+3<0 r3"), (0, 2));
    assert_eq!(hits_and_programs("flash.page_size=16KiB", "cac", "w0+4 w8+3<0 w20<3"), (1, 2));
}

#[test]
fn without_pairs_it_warns_and_changes_nothing() {
    let run = Run::new(Trace::new("synth:mixed:requests=3000:footprint=8MiB")).cache("1MiB");
    let [plain, with] = ["arc", "cac+arc"].map(|scheme| run.clone().policy(scheme).execute().unwrap());
    assert_eq!(
        (plain.cache.hit_ratio, plain.flash, plain.latency_us),
        (with.cache.hit_ratio, with.flash, with.latency_us)
    );
    assert_says(with.notes.join("\n"), &["cac changed nothing"]);
    assert_says(
        run.policy("cac").device(device("host.out_of_range=wrap")).execute().unwrap_err(),
        &["host.out_of_range = wrap"],
    );
}

fn capture(file_system: &str, scheme: &str) -> RunResult {
    let volume = if file_system == "ext4" { "volume=254,16" } else { "volume=254,0" };
    let trace = with_options(Trace::new(in_repository(&format!("samples/{file_system}-zipf.ftrace.zst"))), volume);
    Run::new(trace).device(Device::preset("cac").unwrap()).cache("16MiB").policy(scheme).check(true).execute().unwrap()
}

#[test]
fn the_captures_give_the_independent_models_counts() {
    for (file_system, scheme, hits, programs) in
        [("ext4", "lru", 33_350.0, 16_268.0), ("f2fs", "lru", 0.0, 72_688.0), ("f2fs", "cac+lru", 60_775.0, 11_913.0)]
    {
        let found = capture(file_system, scheme);
        assert_eq!(found.cache.write_hits as f64, hits);
        assert_near(found.flash.programs as f64, programs, 0.0002);
    }
    let fewest = capture("f2fs", "cac+optimal").flash.programs;
    for scheme in ["cac+arc", "cac+req-block", "cac+lru"] {
        let found = capture("f2fs", scheme);
        assert!(found.cache.write_hits > 72_688 * 8 / 10 && found.flash.programs > fewest, "{scheme}");
    }
}

pub const STACKED: &str = "\
a-1 [0] .... 1.0: f2fs_submit_page_write: dev = (253,5), ino = 4, page_index = 0x0, oldaddr = 0x20, newaddr = 0x30, rw = WRITE(S), type = HOT_DATA
a-1 [0] .... 1.0: f2fs_submit_page_write: dev = (253,5), ino = 4, page_index = 0x1, oldaddr = 0xffffffff, newaddr = 0x31, rw = WRITE(S), type = HOT_DATA
a-1 [0] .... 1.0: block_bio_remap: 8,3 WS 392 + 16 <- (253,5) 384
a-1 [0] .... 1.0: block_bio_remap: 8,0 WS 455 + 16 <- (8,3) 392
a-1 [0] .... 1.0: block_rq_issue: 8,16 WS 8192 () 455 + 16 [a]
a-1 [0] .... 1.0: block_rq_issue: 8,0 WS 8192 () 455 + 16 [a]
";

#[test]
fn remap_events_place_a_file_system_through_stacked_devices() {
    let requests = Folder::new().trace(STACKED, "").requests().unwrap();
    assert_eq!(
        (&requests[0].old_offsets, &requests[1].old_offsets),
        (&None, &Some([Some((0x20 * 8 + 71) * 512), None].into()))
    );
    let unplaced: String =
        STACKED.lines().filter(|line| !line.contains("remap")).map(|line| format!("{line}\n")).collect();
    assert_says(
        Folder::new().trace(unplaced, "").stats().unwrap().notes.join("\n"),
        &["match no block request", "block_bio_remap"],
    );
}

#[test]
fn a_partitions_start_is_inferred_from_a_real_capture() {
    let text = String::from_utf8(
        zstd::decode_all(std::fs::File::open(in_repository("samples/f2fs-zipf.ftrace.zst")).unwrap()).unwrap(),
    )
    .unwrap();
    let shift = |line: &str| match line.split_once(" () ").filter(|(head, _)| head.contains("254,0 ")) {
        Some((head, tail)) => format!(
            "{head} () {} {}\n",
            tail.split(' ').next().unwrap().parse::<u64>().unwrap() + 2048,
            tail.split_once(' ').unwrap().1
        ),
        None => line.replace("dev = (254,0)", "dev = (254,1)") + "\n",
    };
    let folder = Folder::new();
    let old_offsets = |trace: Trace, start: u64| -> Vec<u64> {
        let requests = trace.requests().unwrap();
        requests
            .iter()
            .flat_map(|request| request.old_offsets.iter().flat_map(|offsets| offsets.iter().flatten()))
            .map(|old| old - start)
            .collect()
    };
    let whole_disk = old_offsets(folder.trace(&text, ""), 0);
    let partitioned = folder.trace(text.lines().map(shift).collect::<String>(), "");
    assert_says(
        partitioned.stats().unwrap().notes.join("\n"),
        &["254,1 was inferred to begin at sector 2048 of 254,0"],
    );
    assert!(whole_disk.len() > 70_000 && old_offsets(partitioned, 1 << 20) == whole_disk);
}
