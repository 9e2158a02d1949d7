use nandlab::{Run, Trace};

use crate::support::*;

#[test]
fn a_small_trace_is_described_as_worked_by_hand() {
    let stats = Trace::from_requests("test", script("w0+2 w2+2 w0 r0 r9 r9 r9+2 t0+8 f")).stats().unwrap();
    assert_eq!(
        (stats.requests.total, stats.bytes.read, stats.bytes.written, stats.trimmed_bytes),
        (9, 5 * PAGE, 5 * PAGE, 8 * PAGE)
    );
    assert_eq!(
        (stats.duration_s, stats.write_share, stats.mean_read_bytes),
        (Some(8.0), Some(3.0 / 7.0), Some(5120.0))
    );
    assert_eq!(
        (stats.footprint_bytes, stats.written_footprint_bytes, stats.address_end),
        (6 * PAGE, 4 * PAGE, 11 * PAGE)
    );
    assert_eq!(
        (stats.frequent_share, stats.frequent_written_share, stats.update_share),
        (Some(2.0 / 6.0), Some(0.5), Some(0.2))
    );
    assert_eq!((stats.sequential_write_share, stats.sequential_read_share), (Some(1.0 / 3.0), Some(0.0)));
    assert_eq!(
        stats.sizes.iter().map(|class| (class.up_to_bytes, class.reads, class.writes)).collect::<Vec<_>>(),
        [(4096, 3, 1), (8192, 1, 2)]
    );
}

#[test]
fn the_miss_ratio_curve_is_what_simulating_each_size_gives() {
    let mixed = Trace::new("synth:mixed:requests=5000:footprint=32MiB");
    let writes: Vec<_> =
        mixed.requests().unwrap().into_iter().filter(|request| request.op == nandlab::Op::Write).collect();
    let curve = mixed.stats().unwrap().miss_ratio_curve;
    assert_eq!(curve.len(), 14);
    for point in curve {
        let misses = |run: Run| {
            1.0 - run.cache(&point.cache_bytes.to_string()).timing(false).execute().unwrap().cache.hit_ratio.unwrap()
        };
        assert_near(point.all.unwrap(), misses(Run::new(mixed.clone()).device(device("cache.reads=allocate"))), 1e-12);
        assert_near(point.writes.unwrap(), misses(run(device(""), "lru", &writes)), 1e-12);
    }
}
