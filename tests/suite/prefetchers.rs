//! Prefetchers, and what a result says of them.

use nandlab::result::Prefetch;
use nandlab::{Device, Op, Request, Run, Trace};

use crate::support::*;

fn prefetched(prefetcher: &str, requests: &[Request]) -> Prefetch {
    result(device(&format!("cache.size=4MiB cache.prefetch={prefetcher}")), "lru", requests).prefetch.unwrap()
}

fn reads(starts: impl Iterator<Item = u64>, pages: u64) -> Vec<Request> {
    (0..).zip(starts).map(|(at, start)| request(at * SECOND, Op::Read, start, pages)).collect()
}

#[test]
fn pages_are_counted_as_fetched_used_and_late() {
    // The second read fetches pages 2 to 5. The third comes too soon, and page 4 is written over.
    let requests = [
        read(0, 0),
        read(SECOND, 1),
        read(SECOND + 1000, 2),
        write(2 * SECOND, 4),
        read(3 * SECOND, 5),
        read(4 * SECOND, 4),
    ];
    let found = prefetched("sequential:distance=16KiB", &requests);
    assert_eq!((found.pages, found.used, found.late, found.accuracy), (4, 2, Some(1), Some(0.5)));
    assert_eq!(result(device("cache.read_ahead=16KiB"), "lru", &requests).prefetch, Some(found));
    assert_eq!(result(device(""), "lru", &requests).prefetch, None);
}

#[test]
fn stream_follows_many_streams_with_gaps_overlaps_and_strides() {
    for step in [4, 6, 3, 40] {
        let streams = if step == 40 { 2 } else { 20 };
        let found = prefetched("stream", &reads((0..4000).map(|at| at % streams * 100_000 + at / streams * step), 4));
        assert!(found.used as f64 > 0.85 * 4000.0 * step.min(4) as f64, "{step}: {found:?}");
    }
}

#[test]
fn stream_backs_off_from_streams_that_end_at_once() {
    let pairs = reads((0..4000).map(|at| at / 2 * 7919 % 2003 * 5000 + at % 2 * 4), 4);
    assert!(prefetched("stream", &pairs).accuracy > Some(0.95));
    assert!(prefetched("sequential", &pairs).accuracy < Some(0.05));
}

#[test]
fn stream_backs_off_from_pages_that_are_written_over_before_they_are_read() {
    // Each stream of reads goes on for 16 pages, but a page is written just before it is read.
    let pages = (0..40_000).map(|at| at / 16 * 7919 % 2503 * 100 + at % 16);
    let requests = (0..).zip(pages).flat_map(|(at, page)| [write(at * SECOND, page), read(at * SECOND + 1000, page)]);
    let found = prefetched("stream", &requests.collect::<Vec<_>>());
    assert!(found.used == 0 && found.pages < 8000, "{found:?}");
}

#[test]
fn mithril_fetches_what_has_missed_together_before() {
    // After two rounds the six are mined. Each then fetches the next, and the last has none.
    let rounds = reads((0..18).map(|at| [90, 10, 500, 70, 300, 30][at % 6] * 1000), 2);
    let found = prefetched("mithril:mined-rows=6", &rounds);
    assert_eq!((found.pages, found.used), (10, 10));
    assert_eq!(prefetched("mithril:mined-rows=6:min-support=4", &rounds).pages, 0);
}

#[needs_outside_traces]
#[test]
fn stream_has_its_hits_and_accuracy_on_real_traces() {
    let traces = outside_traces();
    let names = [
        "aligned/cloudphysics.ascii.xz",
        "aligned/nexus.ascii.xz",
        "formats/nexus5-booting.txt.xz",
        "formats/linux-mysql.load.gz",
        "long/pcmark.ascii.xz",
    ];
    let figures = names.map(|name| {
        let run = Run::new(Trace::new(traces.join(name))).device(with(Device::default(), "cache.prefetch=stream"));
        let found = run.cache_only(true).execute().unwrap();
        [found.cache.read_hits as f64 / found.pages.read as f64, found.prefetch.unwrap().accuracy.unwrap()]
    });
    let [hits, accuracy] = [0, 1].map(|at| figures.iter().map(|row| row[at]).sum::<f64>() / 5.0);
    assert_eq!(format!("{hits:.2}; {accuracy:.2}"), row_in_manual("prefetching.md", &["mean"])[2], "{figures:?}");
}
