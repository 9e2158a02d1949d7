//! Refuses logs that no one flash drive can be fitted to.

use super::log::Log;
use crate::base::{Error, Nanos, Op, Result, excerpt, grouped, micros_text, note_kind};
use crate::collections::sort;

/// With fewer, a fit would follow chance.
const LEAST_REQUESTS: usize = 500;
/// A disk must seek and turn for a small read. Flash takes a tenth of this, even in a memory card.
const SEEK: Nanos = Nanos::micros(4_000);
const SMALL_READ: u64 = 16 << 10;
const LEAST_SMALL_READS: usize = 10;
/// The servers of the MSR Cambridge traces. Their arrays' caches take writes as fast as flash would.
const MSR_SERVERS: [&str; 13] =
    ["hm", "mds", "prn", "proj", "prxy", "rsrch", "src1", "src2", "stg", "ts", "usr", "wdev", "web"];

/// Why its latencies are a disk's or an array's, if they plainly are.
fn sign_of_disks(log: &Log) -> Option<String> {
    let lone = log.recorded().filter(|(request, met, _)| {
        request.op == Op::Read && request.length <= SMALL_READ && met.depth == 0 && !met.is_sequential
    });
    // A drive in deep sleep is slow too.
    let mut latencies: Vec<Nanos> = lone.filter(|(_, met, _)| met.idle < Nanos::seconds(1)).map(|of| of.2).collect();
    sort(&mut latencies);
    let slow =
        latencies.get(latencies.len() * 3 / 4).filter(|&&slow| slow >= SEEK && latencies.len() >= LEAST_SMALL_READS);
    let is_of_msr = |name: &str| {
        name.split_once('_').is_some_and(|(host, disk)| MSR_SERVERS.contains(&host) && disk.parse::<u8>().is_ok())
    };
    if let Some(slow) = slow {
        let slow = micros_text(slow.as_micros());
        return Some(format!(
            "a quarter of its small reads take {slow} or more with nothing else in flight, as seeks do"
        ));
    }
    if let Some(volume) = log.report.volumes.iter().find(|volume| is_of_msr(&volume.name)) {
        return Some(format!("`{}` is a RAID volume of the MSR Cambridge traces", volume.name));
    }
    (log.report.info.format == "systor").then(|| "the SYSTOR traces were taken on a storage array".into())
}

pub(super) fn vet(log: &Log) -> Result<()> {
    let recorded = log.recorded().filter(|(request, ..)| matches!(request.op, Op::Read | Op::Write)).count();
    let fault = if let Some(sign) = sign_of_disks(log) {
        format!("its latencies are a disk's or an array's: {sign}. Capture the work on the flash drive itself")
    } else if let ([largest, _, ..], false) = (&log.report.volumes[..], log.has_chosen_volumes) {
        format!(
            "it has {} volumes, which may be several drives; choose with --volume, such as `{}`, and give the flag again \
             for other volumes of the same drive",
            grouped(log.report.info.volumes),
            excerpt(largest.name.as_bytes())
        )
    } else if log.report.notes.iter().any(|note| note.data.kind == note_kind::COMPLETION_TIMES) {
        "its times are whole milliseconds, which cannot show which requests overlapped; run fio 3.38 or later with \
         log_issue_time=1, or give its JSON report"
            .into()
    } else if recorded < LEAST_REQUESTS {
        format!(
            "it has the latencies of {recorded} reads and writes, and a fit needs {LEAST_REQUESTS}; capture for longer"
        )
    } else {
        return Ok(());
    };
    Err(Error::input(fault).at(&log.name))
}
