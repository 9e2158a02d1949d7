//! The default drive against the fio results of a real one.

use nandlab::{Device, Run, Trace};

use crate::support::*;

#[test]
fn the_default_drive_is_near_the_real_one_on_every_row() {
    let Some(traces) = outside_traces() else { return };
    let rows = std::fs::read_to_string(traces.join("../drives/datacentre.csv")).unwrap();
    assert_eq!(rows.lines().count(), 15);
    for row in rows.lines().skip(1) {
        let [pattern, kib, depth, iops, _, p99] = row.split(',').collect::<Vec<_>>()[..] else { panic!("{row}") };
        let kind = if pattern.starts_with("rand") { "uniform" } else { "sequential" };
        let (reads, requests) = (u8::from(pattern.ends_with("read")), 160_000 / kib.parse::<u64>().unwrap());
        let trace = Trace::new(format!("synth:{kind}:requests={requests}:size={kib}KiB:reads={reads}:footprint=40GiB"));
        // A pass is over twice the cache, so the second finds it full and has no hits.
        let drive = with(Device::default(), &format!("host.replay=closed-loop host.queue_depth={depth}"));
        let found = Run::new(trace).device(drive).warmup((1 - reads).into()).execute().unwrap();
        assert_near(requests as f64 / found.elapsed_s.unwrap(), iops.parse().unwrap(), 0.1);
        if pattern == "randread" {
            assert_near(found.latency_us.unwrap().read.p99.unwrap(), p99.parse().unwrap(), 0.35);
        }
    }
}
