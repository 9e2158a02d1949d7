//! Two addresses never silently become one.

use nandlab::{ErrorKind, Request};

use crate::support::*;

/// The tiny drive's capacity in pages.
const CAPACITY: u64 = 3276;

fn scattered(pages: u64, stride: u64) -> Vec<Request> {
    (0..pages).map(|index| write(index, index * stride)).collect()
}

#[test]
fn volumes_are_separate_address_spaces() {
    let mut requests = script("w0 w0 r0");
    requests[1].volume = 7;
    let found = result(device(""), "lru", &requests);
    assert_eq!((found.cache.write_hits, found.flash.programs, found.input.volumes), (0, 2, 2));
    assert_says(found.notes.join("\n"), &["2 volumes", "--volume"]);
}

#[test]
fn addresses_past_the_end_stay_distinct_up_to_the_last_page_of_capacity() {
    for precondition in ["none", "full", "steady"] {
        let drive = tiny(&format!("ftl.precondition={precondition} cache.size=64KiB"));
        let found = run(drive, "lru", &scattered(CAPACITY, CAPACITY)).repeat(2).check(true).execute().unwrap();
        assert_eq!((found.cache.write_hits, found.flash.programs_by_cause.host), (0, 2 * CAPACITY));
        assert_says(found.notes.join("\n"), &["past the drive's", "kept distinct"]);
    }
}

#[test]
fn a_stride_that_aims_at_one_plane_spills_into_the_others() {
    let found = result(tiny("flash.channels=2 ftl.allocation=static"), "none", &scattered(2 * CAPACITY, 2));
    assert!(found.ftl.diverted > 0);
}

#[test]
fn data_that_cannot_fit_is_refused_with_the_capacity_needed() {
    for (policy, cache) in [("none", "4KiB"), ("lru", "64KiB"), ("lru", "1GiB")] {
        let error = run(tiny(""), policy, &scattered(5120, 1000)).cache(cache).execute().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Input);
        assert_says(error, &["20 MiB (5,120 pages)", "flash.blocks_per_plane to about 102"]);
    }
    assert_eq!(result(tiny("flash.blocks_per_plane=102"), "none", &scattered(5120, 1000)).flash.programs, 5120);
}

#[test]
fn wrapping_and_refusing_are_there_on_request() {
    let requests = script("w0 w3276 w3275+2");
    let found = result(tiny("host.out_of_range=wrap"), "lru", &requests);
    assert_eq!((found.cache.write_hits, found.flash.programs), (2, 2));
    assert_says(found.notes.join("\n"), &["2 requests", "wrapped"]);
    assert_says(
        run(tiny("host.out_of_range=error"), "lru", &requests).execute().unwrap_err(),
        &["request 2 ", "past the drive's"],
    );
}
