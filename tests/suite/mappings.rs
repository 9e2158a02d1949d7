//! Block, hybrid and cached mappings, against counts worked by hand.

use nandlab::{Run, Trace};

use crate::support::*;

/// Switch, partial and full merges, pages copied, and erases, on a full drive with blocks of four pages.
fn merges(settings: &str, text: &str) -> [u64; 5] {
    let drive = tiny(&format!("flash.pages_per_block=4 ftl.precondition=full {settings}"));
    let outcome = result(drive, "none", &script(&format!("{text} r0+16")));
    let merges = outcome.ftl.merges;
    [merges.switch, merges.partial, merges.full, outcome.flash.programs_by_cause.gc, outcome.flash.erases]
}

#[test]
fn bast_merges_by_what_its_log_holds() {
    let bast = "ftl.mapping=bast ftl.log_blocks=1";
    assert_eq!(merges(bast, "w0 w1 w2 w3"), [1, 0, 0, 0, 1]);
    assert_eq!(merges(bast, "w0 w4"), [0, 1, 0, 3, 1]);
    assert_eq!(merges(bast, "w1 w4"), [0, 0, 1, 4, 2]);
    assert_eq!(merges(bast, "w0 w0 w0 w0"), [0, 0, 1, 4, 2]);
    assert_eq!(merges("ftl.mapping=bast ftl.log_blocks=2", "w1 w4"), [0; 5]);
}

#[test]
fn fast_shares_its_random_log_and_merges_every_block_in_it() {
    let fast = "ftl.mapping=fast ftl.log_blocks=2";
    assert_eq!(merges(fast, "w0+4"), [1, 0, 0, 0, 1]);
    assert_eq!(merges(fast, "w0+2 w4"), [0, 1, 0, 2, 1]);
    assert_eq!(merges(fast, "w1 w5 w9 w1"), [0; 5]);
    assert_eq!(merges(fast, "w1 w5 w9 w1 w13"), [0, 0, 3, 12, 4]);
}

#[test]
fn the_block_mapping_copies_a_block_for_every_update() {
    assert_eq!(merges("ftl.mapping=block", "w0+4"), [1, 0, 0, 0, 1]);
    assert_eq!(merges("ftl.mapping=block", "w2 w2"), [0, 0, 2, 6, 2]);
    let drive = tiny("flash.pages_per_block=4 ftl.precondition=full ftl.mapping=block");
    assert_eq!(latencies(drive, "none", &script("w2")), [2 * (READ + PROGRAM) + PROGRAM]);
}

#[test]
fn a_write_waits_for_the_merge_that_frees_its_log() {
    let drive = tiny("flash.pages_per_block=4 ftl.precondition=full ftl.mapping=bast ftl.log_blocks=1");
    assert_eq!(latencies(drive, "none", &script("w1 w4")), [PROGRAM, 4 * (READ + PROGRAM) + 2 * ERASE + PROGRAM]);
}

#[test]
fn padding_turns_the_full_merges_of_bast_into_switches() {
    let merges = |policy| {
        let drive = tiny("ftl.mapping=bast ftl.precondition=full cache.size=1MiB");
        let trace = Trace::new("synth:uniform:requests=3000:footprint=12MiB");
        Run::new(trace).device(drive).policy(policy).check(true).execute().unwrap().ftl.merges
    };
    let (lru, padded) = (merges("lru"), merges("bplru"));
    assert!(lru.full > 1000 && padded.full == 0 && padded.switch > 0, "{lru:?} {padded:?}");
    assert!(merges("bplru:padding=false").full > 100);
}

#[test]
fn dftl_reads_and_writes_translation_pages() {
    let one_entry = tiny("ftl.mapping=dftl ftl.map_cache=8B");
    // A miss reads the translation page. Evicting a dirty entry first reads and rewrites its own.
    let expected = [2 * READ, READ, READ + PROGRAM, READ + PROGRAM + 2 * READ];
    assert_eq!(latencies(one_entry.clone(), "none", &script("r0 r0 w1 r2000")), expected);
    let outcome = result(one_entry, "none", &script("r0 r0 w1 r2000"));
    let counts = (outcome.ftl.map_hits, outcome.ftl.map_misses, outcome.ftl.map_reads);
    assert_eq!((counts, outcome.flash.programs_by_cause.map), ((1, 3, 4), 1));
    // One write of a translation page cleans all its entries.
    let map_programs =
        |text| result(tiny("ftl.mapping=dftl ftl.map_cache=16B"), "none", &script(text)).flash.programs_by_cause.map;
    assert_eq!(["w0 w1 r5 r6", "w0 w1024 r5 r6"].map(map_programs), [1, 2]);
}

#[test]
fn every_mapping_serves_the_default_drive_or_says_why_not() {
    let drive = |settings: &str| with(nandlab::Device::default(), settings);
    for mapping in ["page", "dftl", "block", "bast", "fast"] {
        let outcome = result(drive(&format!("ftl.mapping={mapping}")), "lru", &script("w0 f r0"));
        assert_eq!((outcome.requests.total, outcome.flash.programs_by_cause.host), (3, 1), "{mapping}");
    }
    let refusal = |settings, policy| run(drive(settings), policy, &script("w0")).execute().unwrap_err();
    assert_says(refusal("ftl.mapping=bast ftl.mapping_unit=4KiB", "lru"), &["bast needs ftl.mapping_unit"]);
}

#[test]
fn a_block_mapping_counts_whole_blocks_when_data_does_not_fit() {
    let scattered: Vec<_> = (0..100).map(|block| write(0, block * 64)).collect();
    assert_says(
        run(tiny("ftl.mapping=bast"), "none", &scattered).execute().unwrap_err(),
        &["does not fit", "6,400 pages"],
    );
}
