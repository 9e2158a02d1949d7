use nandlab::{Nanos, Op, Request, Trace};
use proptest::prelude::*;

use crate::formats::two_requests;
use crate::support::*;

/// One of everything that a trace can hold.
fn everything() -> Vec<Request> {
    let mut requests = script("w0+2 r1 t4+300 f w1 w7");
    (requests[1].volume, requests[4].fua, requests[4].preflush) = (1, true, true);
    requests[0].old_offsets = Some([None, Some(9 * 512)].into());
    (requests[5].offset, requests[5].length, requests[5].time) = (1001, 77, Nanos(5 * SECOND + 1));
    requests
}

#[test]
fn each_target_is_written_as_its_own_tools_expect() {
    let expected = [
        ("ssdsim", "0 0 2048 16 0\n2000000000 0 9 1 1\n"),
        ("msr", "128120832000000000,volume,0,Write,1048576,8192,0\n128120832020000000,volume,0,Read,4608,512,0\n"),
        (
            "fio",
            "fio version 3 iolog\n0 volume add\n0 volume open\n0 volume write 1048576 8192\n2000000 volume read 4608 512\n2000000 volume close\n",
        ),
    ];
    for (format, text) in expected {
        let path = Folder::new();
        assert_eq!(Trace::from_requests("two", two_requests()).save(path.path("out"), format).unwrap(), [""; 0]);
        assert_eq!(std::fs::read_to_string(path.path("out")).unwrap(), text);
        assert_eq!(Trace::new(path.path("out")).requests().unwrap(), two_requests());
    }
}

#[test]
fn what_a_target_cannot_hold_is_reported() {
    let warnings =
        |format| Trace::from_requests("all", everything()).save(Folder::new().path("out"), format).unwrap().join("\n");
    assert_says(
        warnings("ssdsim"),
        &["1 trims were left out", "1 flushes were left out", "FUA", "whole sectors", "old addresses"],
    );
    assert_says(warnings("msr"), &["1 trims were left out", "100 ns"]);
    assert_says(warnings("fio"), &["syncs", "microseconds"]);
    assert!(!warnings("native").contains("cannot hold"));
}

#[test]
fn any_requests_survive_the_native_format() {
    let op = prop::sample::select(vec![Op::Read, Op::Write, Op::Trim, Op::Flush]);
    let drawn = (0..SECOND, op, 0..1u64 << 55, 1..1u64 << 30, 0..3u16, any::<[bool; 3]>());
    for_all(40, prop::collection::vec(drawn, 1..100), |drawn| {
        let build =
            |(time, op, offset, length, volume, [fua, preflush, aligned]): (u64, Op, u64, u64, u16, [bool; 3])| {
                let unit = if aligned { 512 } else { 1 };
                let mut request = Request::new(Nanos(time), op, offset / unit * unit, length.next_multiple_of(unit));
                (request.volume, request.fua, request.preflush) = (volume, fua, preflush);
                request
            };
        let (trace, folder) =
            (Trace::from_requests("any", drawn.into_iter().map(build).collect::<Vec<_>>()), Folder::new());
        trace.save(folder.path("out"), "native").unwrap();
        assert_eq!(Trace::new(folder.path("out")).requests().unwrap(), trace.requests().unwrap());
    });
}

#[test]
fn a_native_trace_of_version_1_still_opens_and_any_damage_to_it_is_refused() {
    let stored = std::fs::read(in_repository("tests/fixtures/trace-v1.nlt")).unwrap();
    let folder = Folder::new();
    assert_eq!(folder.trace(&stored, "").requests().unwrap(), everything());
    for at in 0..stored.len() {
        let mut damaged = stored.clone();
        damaged[at] ^= 0x10;
        assert!(
            folder.trace(damaged, "").requests().is_err() && folder.trace(&stored[..at], "").requests().is_err(),
            "byte {at}"
        );
    }
}

#[test]
fn converting_never_destroys_the_original_or_leaves_half_a_file() {
    let folder = Folder::new();
    let trace = folder.trace("0 0 0 8 0\n1 0 8 8 0\n2 0 x 8 0\n", "");
    assert_says(trace.save(folder.path("x"), "msr").unwrap_err(), &["is the trace being read"]);
    assert_says(trace.save(folder.path("out"), "msr").unwrap_err(), &["line 3"]);
    assert_eq!(folder.path("").read_dir().unwrap().count(), 1);
}
