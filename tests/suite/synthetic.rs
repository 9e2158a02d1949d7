use std::collections::HashMap;

use nandlab::{Run, Trace, TraceStats};

use crate::support::*;

fn synth(workload: &str) -> Trace {
    Trace::new(format!("synth:{workload}"))
}

fn stats(workload: &str) -> TraceStats {
    synth(workload).stats().unwrap()
}

#[test]
fn the_seed_decides_everything() {
    let requests = |seed| synth(&format!("mixed:requests=500:seed={seed}")).requests().unwrap();
    assert_eq!(requests(1), requests(1));
    assert_ne!(requests(1), requests(2));
}

#[test]
fn zipf_has_its_law() {
    for skew in [0.6, 1.0, 1.4] {
        let mut counts: HashMap<u64, f64> = HashMap::new();
        synth(&format!("zipf:skew={skew}:footprint=400KiB"))
            .requests()
            .unwrap()
            .iter()
            .for_each(|r| *counts.entry(r.offset).or_default() += 1.0);
        let mut counts: Vec<f64> = counts.into_values().collect();
        counts.sort_by(|a, b| b.total_cmp(a));
        let weight = |rank: usize| (rank as f64).powf(-skew);
        for rank in 1..=4 {
            assert_near(counts[rank - 1], 1e5 * weight(rank) / (1..=100).map(weight).sum::<f64>(), 0.05);
        }
    }
}

#[test]
fn shares_sizes_and_rates_come_out_as_asked() {
    let hot = synth("hot-cold:hot-space=0.1:hot-requests=0.7:footprint=100MiB").requests().unwrap();
    assert_near(hot.iter().filter(|request| request.offset < 10 << 20).count() as f64, 70_000.0, 0.01);
    let found = stats("uniform:reads=0.25:size=4KiB*3/20KiB:rate=200:burst=10:footprint=16MiB");
    assert_near(found.write_share.unwrap(), 0.75, 0.01);
    assert_near(found.mean_write_bytes.unwrap(), 8192.0, 0.01);
    assert_near(found.duration_s.unwrap(), 500.0, 0.04);
    assert_eq!((found.footprint_bytes, found.address_end), (16 << 20, 16 << 20));
    assert_eq!(stats("sequential:requests=1000").sequential_write_share, Some(0.999));
    let bursty = synth("uniform:rate=10:burst=10").requests().unwrap();
    assert_near(
        bursty.windows(2).filter(|pair| pair[1].time.0 - pair[0].time.0 == 100_000).count() as f64,
        90_000.0,
        0.01,
    );
}

#[test]
fn the_desktop_pattern_writes_the_papers_volumes() {
    let found = stats("compile-copy-download:scale=0.01:rounds=2");
    assert_near(found.bytes.written as f64, 2.0 * 0.01 * (6.3e9 + 25.2e9 + 130e6), 0.02);
    assert_eq!((found.sizes[0].up_to_bytes, found.sizes.last().unwrap().up_to_bytes), (1024, 512 << 10));
}

#[test]
fn stand_ins_have_the_published_statistics() {
    let frequent = [
        ("req-block/hm_1", 0.047, 20.0, 0.461, 0.839),
        ("req-block/lun_1", 0.332, 18.6, 0.124, 0.128),
        ("req-block/src1_2", 0.746, 32.5, 0.796, 0.391),
        ("vs-batch/web_0", 0.701, 8.6, 0.227, 0.713),
        ("vs-batch/lun0", 0.411, 11.6, 0.069, 0.047),
    ];
    for (name, writes, kib, share, written) in frequent {
        let found = stats(&format!("{name}:requests=150000"));
        let found = [found.write_share, found.mean_write_bytes, found.frequent_share, found.frequent_written_share];
        found
            .into_iter()
            .zip([writes, kib * 1024.0, share, written])
            .for_each(|(value, published)| assert_near(value.unwrap(), published, 0.04));
    }
    for (name, updates) in [("cac/prxy_0", 0.977), ("cac/proj_3", 0.8046)] {
        assert_near(stats(&format!("{name}:requests=150000")).update_share.unwrap(), updates, 0.01);
    }
}

#[test]
fn req_blocks_stand_ins_have_its_figures_2_and_3() {
    let found = |workload: &str| {
        let run = Run::new(synth(&format!("req-block/{workload}"))).device(device("cache.size=16MiB"));
        let result = run.timing(false).measure("sizes").execute().unwrap();
        let mean = (result.pages.read + result.pages.written) / result.requests.total;
        let sizes = result.measurements.by_request_size.unwrap();
        let hits = |most: u64| sizes.iter().filter(|size| size.pages <= most).map(|size| size.hits as f64).sum::<f64>();
        (hits(mean) / hits(u64::MAX), result.measurements.large_pages_hit_share.unwrap())
    };
    for trace in ["hm_1", "lun_1", "usr_0", "src1_2", "ts_0", "proj_0"] {
        let (small_hits, large_pages_hit) = found(&format!("{trace}:requests=400000"));
        assert!((0.78..0.82).contains(&small_hits) || trace == "hm_1" && small_hits > 0.8, "{trace}: {small_hits}");
        assert!((0.22..0.372).contains(&large_pages_hit), "{trace}: {large_pages_hit}");
    }
    assert!(found("proj_0:requests=20000:tie=none").0 < 0.4);
    assert_says(synth("req-block/hm_1:tie=0.7/1/0").stats().unwrap_err(), &["keep the mean size"]);
}

#[test]
fn the_desktop_pattern_can_end_after_any_step() {
    let requests = |options: &str| synth(&format!("compile-copy-download:scale=0.001:{options}")).requests().unwrap();
    let ends = ["rounds=1", "last=compile", "last=copy", "last=download", "last=delete"].map(requests);
    assert!(ends.windows(2).all(|pair| pair[0].len() < pair[1].len() && pair[1].starts_with(&pair[0])));
    assert_near(ends[2][ends[1].len()..].iter().map(|request| request.length as f64).sum(), 25.2e6, 0.03);
}

#[test]
fn a_synthetic_trace_stays_labelled_or_warns() {
    let (trace, folder) = (synth("zipf:requests=10"), Folder::new());
    assert_says(Run::new(trace.clone()).execute().unwrap().input.synthetic.unwrap(), &["zipf:requests=10", "seed=1"]);
    for format in ["native", "msr", "fio"] {
        trace.save(folder.path(format), format).unwrap();
        assert!(Trace::new(folder.path(format)).stats().unwrap().input.synthetic.is_some(), "{format}");
    }
    assert_says(
        trace.save(folder.path("ascii"), "ssdsim").unwrap().join("\n"),
        &["cannot mark the trace as synthetic"],
    );
}
