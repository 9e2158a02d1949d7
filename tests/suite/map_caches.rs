//! Map caches against theory, and against a slow model that encodes everything afresh.

use std::collections::BTreeMap;

use nandlab::result::FtlCounts;
use nandlab::{Device, Op, Run, Trace};
use proptest::prelude::*;

use crate::support::*;

fn miss_ratio(found: &FtlCounts) -> f64 {
    found.map_misses as f64 / (found.map_hits + found.map_misses) as f64
}

/// Uniform reads of 64 MiB, whose entries would take 128 KiB, after they have been written in order.
fn after_a_fill(preset: &str, mapping: &str, memory: &str) -> FtlCounts {
    let [fill, reads] = ["sequential:requests=512:footprint=64MiB", "uniform:requests=60000:footprint=64MiB:reads=1"]
        .map(|workload| Trace::new(format!("synth:{workload}")).requests().unwrap());
    let requests: Vec<_> =
        fill.iter().chain(&reads).map(|of| request(0, of.op, of.offset / PAGE, of.length / PAGE)).collect();
    let drive = with(Device::preset(preset).unwrap(), &format!("ftl.mapping={mapping} ftl.map_cache={memory}"));
    let run = Run::new(Trace::from_requests("test", requests)).device(drive).policy("none");
    run.timing(false).warmup_of("30%").unwrap().execute().unwrap().ftl
}

#[test]
fn dftl_misses_as_theory_says_and_the_others_compress_a_sequential_fill() {
    for preset in ["req-block", "tlc"] {
        for (memory, bytes, misses) in [("32KiB", 32 << 10, 0.75), ("96KiB", 96 << 10, 0.25)] {
            let found = after_a_fill(preset, "dftl", memory);
            assert_near(miss_ratio(&found), misses, 0.03);
            assert_eq!(found.map_bytes, Some(bytes));
        }
        // Each of the 64 groups is one run.
        for (mapping, bytes) in [("s-ftl", 64 * 36), ("leaftl", 64 * 8)] {
            let found = after_a_fill(preset, mapping, "32KiB");
            assert_eq!((found.map_misses, found.map_bytes), (0, Some(bytes)), "{preset} {mapping}");
        }
    }
}

#[test]
fn a_wrong_guess_costs_a_read() {
    // The line through these has a slope of a half, and so puts page 2 in page 1's place.
    let found = |gamma| {
        let drive = device(&format!("ftl.mapping=leaftl:gamma={gamma}"));
        result(drive, "none", &script("w0 w1 w2 w6 r0 r1 r2 r6"))
    };
    let (exact, loose) = (found(0), found(1));
    assert_eq!((exact.ftl.map_misreads, loose.ftl.map_misreads), (0, 1));
    assert_eq!(loose.flash.reads, exact.flash.reads + 1);
}

/// The bytes of 256 entries, each with its position in the order of writing.
fn slow_size(mapping: &str, places: &[Option<u64>]) -> u64 {
    if mapping == "s-ftl" {
        let heads = (0..256).filter(|&at| at == 0 || places[at - 1].map(|place| place + 1) != places[at]).count();
        return (32 + 4 * heads as u64).min(1024);
    }
    let mut points: Vec<(i64, i64)> =
        (0..).zip(places).filter_map(|(at, place)| Some(((*place)? as i64, at))).collect();
    points.sort();
    let is_line = |run: &[(i64, i64)]| {
        let (rise, width) = (run[1].0 - run[0].0, run[1].1 - run[0].1);
        run.is_sorted_by_key(|point| point.1)
            && rise <= width
            && run.iter().all(|point| (point.0 - run[0].0) * width == (point.1 - run[0].1) * rise)
    };
    let (mut bytes, mut rest) = (0, &points[..]);
    while !rest.is_empty() {
        rest = &rest[1 + (2..=rest.len()).take_while(|&length| is_line(&rest[..length])).count()..];
        bytes += 8;
    }
    bytes.max(1)
}

/// The misses, and the writes of translation pages. A key is a page for `dftl`, and otherwise a translation page.
fn slow_model(mapping: &str, memory: u64, accesses: &[(bool, u64)]) -> (u64, u64) {
    let (mut places, mut cached, mut counts) = (BTreeMap::new(), Vec::<(u64, bool)>::new(), (0, 0));
    let mut number = 0;
    for &(is_write, page) in accesses {
        let (key, map_page) = if mapping == "dftl" { (page, 1024) } else { (page / 1024, 1) };
        let size = |key: u64| match mapping {
            "dftl" => 8,
            _ => (0..4)
                .map(|group| {
                    slow_size(
                        mapping,
                        &(0..256).map(|at| places.get(&(key * 1024 + group * 256 + at)).copied()).collect::<Vec<_>>(),
                    )
                })
                .sum(),
        };
        let entry = cached.iter().position(|of| of.0 == key).map(|at| cached.remove(at));
        counts.0 += u64::from(entry.is_none());
        cached.push(entry.unwrap_or((key, false)));
        while cached.iter().map(|of| size(of.0)).sum::<u64>() > memory {
            let (victim, is_dirty) = cached.remove(0);
            counts.1 += u64::from(is_dirty);
            cached.iter_mut().filter(|of| is_dirty && of.0 / map_page == victim / map_page).for_each(|of| of.1 = false);
        }
        if is_write {
            number += 1;
            places.insert(page, number);
            cached.last_mut().unwrap().1 = true;
        }
    }
    counts
}

#[test]
fn each_equals_a_slow_model_on_random_workloads() {
    let runs = prop::collection::vec((any::<bool>(), 0..6u64, 0..250u64, 1..6u64), 1..60);
    for (mapping, memory) in [("dftl", 160), ("s-ftl", 700), ("leaftl", 120)] {
        let written = std::cell::Cell::new(0);
        for_all(20, runs.clone(), |runs| {
            // A read follows each write, since a run of writes is encoded when it is over.
            let steps = runs.iter().flat_map(|&(is_write, map_page, start, length)| {
                (start..start + length)
                    .flat_map(move |at| [(is_write, map_page * 1024 + at), (false, map_page * 1024 + 999)])
            });
            let accesses: Vec<_> = steps.collect();
            let requests: Vec<_> =
                accesses.iter().map(|of| request(0, if of.0 { Op::Write } else { Op::Read }, of.1, 1)).collect();
            let found = result(device(&format!("ftl.mapping={mapping} ftl.map_cache={memory}")), "none", &requests);
            assert_eq!(
                (found.ftl.map_misses, found.flash.programs_by_cause.map),
                slow_model(mapping, memory, &accesses)
            );
            written.set(written.get() + found.flash.programs_by_cause.map);
        });
        assert!(written.get() > 20, "{mapping}");
    }
}
