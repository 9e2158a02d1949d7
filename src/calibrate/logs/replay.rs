//! Replays a log on a drive, at the application's pace.

use crate::base::{Nanos, Result};
use crate::device::Device;
use crate::host::EachLatency;
use crate::run::{Run, RunResult};
use crate::trace::Trace;

/// The latency of each request, in the trace's order.
pub(super) fn latencies(trace: &Trace, device: &Device) -> Result<(Vec<Nanos>, RunResult)> {
    let device = device.clone().set("host.replay", "dependent")?.set("host.filesystem", "none")?;
    let (mut run, latencies) = (Run::new(trace.clone()).device(device), EachLatency::default());
    run.has_spare_core = false;
    run.each_latency = Some(latencies.clone());
    let result = run.execute()?;
    Ok((latencies.take(), result))
}
