//! Turns the jobs that ran together into one measurement, or says why that cannot be done.
//!
//! The figures count for more than the options. A report has only the last value of each global option, and for a
//! group only its last job's options.

use serde_json::Value;

use crate::base::{Bytes, Op, SECTOR_BYTES, excerpt};
use crate::config::settings::plain;
use crate::study::calibrate::workload::{Measurement, RequestKind, Speed, WHOLE, Workload};
use crate::trace::jobs::Options;

const SIZE_LIMIT: Bytes = Bytes::mib(64);
const DEPTH_LIMIT: f64 = 1_048_576.0;
/// A drive's cache may hold this much.
const SMALL_RANGE: Bytes = Bytes::mib(256);
const LIMITERS: [&str; 5] = ["rate", "rate_iops", "thinktime", "latency_target", "flow"];
const FLUSHES: [&str; 5] = ["fsync", "fdatasync", "sync", "sync_file_range", "writefua"];

pub(super) struct Job<'a> {
    figures: &'a Value,
    options: Options,
}

/// One job's requests of one direction.
struct Flow {
    is_write: bool,
    iops: f64,
    bytes: Option<f64>,
    mean: Option<f64>,
    p99: Option<f64>,
    milliseconds: f64,
}

fn positive(value: &Value) -> Option<f64> {
    value.as_f64().filter(|&value| value > 0.0)
}

impl Flow {
    fn of(figures: &Value, is_write: bool) -> Option<Self> {
        let iops = positive(&figures["iops"])?;
        // Before fio 3 the latencies were in microseconds, and had no suffix.
        let micros = |kind: &str, pick: fn(&Value) -> Option<f64>| {
            pick(&figures[format!("{kind}_ns")]).map(|nanos| nanos / 1e3).or_else(|| pick(&figures[kind]))
        };
        let mean = |kind| micros(kind, |latency| positive(&latency["mean"]));
        let p99 = |kind| {
            micros(kind, |latency| {
                positive(latency["percentile"].as_object()?.iter().find(|(at, _)| at.parse() == Ok(99.0))?.1)
            })
        };
        let bandwidth = positive(&figures["bw_bytes"]).or_else(|| Some(positive(&figures["bw"])? * 1024.0));
        Some(Self {
            is_write,
            iops,
            bytes: bandwidth.map(|bandwidth| bandwidth / iops),
            mean: mean("lat").or_else(|| Some(mean("clat")? + mean("slat").unwrap_or(0.0))),
            p99: p99("lat").or_else(|| p99("clat")),
            milliseconds: positive(&figures["runtime"]).unwrap_or(0.0),
        })
    }
}

impl<'a> Job<'a> {
    pub fn new(report: &Value, figures: &'a Value) -> Self {
        let (sections, mut options) = ([&report["global options"], &figures["job options"]], Options::default());
        for (name, value) in sections.into_iter().filter_map(Value::as_object).flatten() {
            options.set(name, &plain(value), 0);
        }
        Self { figures, options }
    }

    pub fn name(&self) -> &str {
        self.figures["jobname"].as_str().unwrap_or("?")
    }

    fn shares(&self, other: &Self, key: &str) -> bool {
        self.figures[key] == other.figures[key]
    }

    /// Whether it is a later report of the same job.
    pub fn continues(&self, earlier: &Self) -> bool {
        let bytes = |job: &Self| ["read", "write", "mixed"].map(|side| positive(&job.figures[side]["io_bytes"]));
        self.shares(earlier, "jobname")
            && self.shares(earlier, "job options")
            && bytes(self).iter().zip(bytes(earlier)).all(|(now, then)| *now >= then)
    }

    /// `stonewall` begins a group and waits for the one before; `new_group` does not wait.
    pub fn runs_beside(&self, previous: &Self) -> bool {
        let is_in_group = self.figures["groupid"].is_number() && self.shares(previous, "groupid");
        self.shares(previous, "hostname")
            && match self.options.is_on("stonewall") {
                true => is_in_group && self.shares(previous, "jobname"),
                false => is_in_group || self.options.is_on("new_group"),
            }
    }

    fn flows(&self) -> Vec<Flow> {
        let apart: Vec<_> = [("read", false), ("write", true)]
            .into_iter()
            .filter_map(|(side, is_write)| Flow::of(&self.figures[side], is_write))
            .collect();
        if !apart.is_empty() {
            return apart;
        }
        // `unified_rw_reporting` gives only the sum.
        let writes = match self.options.pattern().trim_start_matches("rand") {
            "read" => 0.0,
            "write" => 1.0,
            _ => 1.0 - self.options.read_share(),
        };
        let part = |(is_write, share): (bool, f64)| {
            let sum = Flow::of(&self.figures["mixed"], is_write).filter(|_| share > 0.0)?;
            Some(Flow { iops: sum.iops * share, p99: sum.p99.filter(|_| share == 1.0), ..sum })
        };
        [(false, 1.0 - writes), (true, writes)].into_iter().filter_map(part).collect()
    }

    fn is_random(&self) -> bool {
        self.options.pattern().starts_with("rand") && self.options.number("percentage_random") != Some(0)
    }

    fn check(&self) -> Result<(), String> {
        let (options, pattern, flows) = (&self.options, self.options.pattern(), self.flows());
        let shown = |name: &str| excerpt(format!("{name}={}", options.text(name).unwrap_or_default()).as_bytes());
        let writes = flows.iter().any(|flow| flow.is_write);
        let error = ["error", "first_error"].into_iter().find_map(|key| positive(&self.figures[key]));
        let is_other = |name, usual: &[&str]| options.text(name).is_some_and(|text| !usual.contains(&text.as_str()));
        let uneven = [
            ("rw", pattern.contains(':')),
            ("random_distribution", self.is_random() && is_other("random_distribution", &["random"])),
            ("percentage_random", self.is_random() && is_other("percentage_random", &["100"])),
            ("read_iolog", options.text("read_iolog").is_some()),
        ];
        let faults = [
            error.map(|code| format!("the job failed with error {code}; see what fio said, and run it again")),
            (pattern.contains("trim") || positive(&self.figures["trim"]["iops"]).is_some())
                .then(|| "it trims, and the model has no time of its own for that".into()),
            (!options.reaches_a_drive()).then(|| format!("{} does not time a drive", shown("ioengine"))),
            flows.is_empty().then(|| "it completed no reads or writes".into()),
            options.is_empty().then(|| "the report does not give the job's options; use a newer fio".into()),
            (!options.is_direct()).then(|| "it went through the host's page cache; run it with direct=1".into()),
            uneven.iter().find(|(_, applies)| *applies).map(|(name, _)| {
                format!("with {} its addresses are neither uniformly random nor sequential", shown(name))
            }),
            options.first_on(&FLUSHES).filter(|_| writes).map(|name| {
                format!("with {} it also times flushes, which are not fitted; run it without", shown(name))
            }),
            (writes && options.is_on("verify") && options.number("do_verify") != Some(0))
                .then(|| "it reads its writes back to verify them; run it without verify".into()),
            options
                .first_on(&["bsrange", "bs_unaligned", "bs_is_seq_rand"])
                .map(|name| format!("with {name} the report does not show its requests' sizes; use bs or bssplit")),
        ];
        faults.into_iter().flatten().next().map_or(Ok(()), Err)
    }

    /// The sizes that the options give, if the figures bear them out, or else the one that the figures show.
    fn sizes(&self, flow: &Flow) -> Result<Vec<(u64, f64)>, String> {
        let is_near = |size: f64, slack: f64| flow.bytes.is_none_or(|bytes| (size / bytes - 1.0).abs() < slack);
        let stated = self.options.sizes(if flow.is_write { Op::Write } else { Op::Read }).filter(|sizes| {
            let mean = sizes.iter().map(|&(size, share)| size as f64 * share).sum();
            is_near(mean, if sizes.len() > 1 { 0.2 } else { 0.1 })
        });
        let shown = flow.bytes.map(|bytes| libm::exp2(libm::log2(bytes).round())).filter(|&size| is_near(size, 0.02));
        let sizes = stated.or_else(|| Some(vec![(shown? as u64, 1.0)])).ok_or(
            "its bandwidth and IOPS do not agree with its bs, as when unlike jobs report as one group; put stonewall \
             between them",
        )?;
        match sizes.iter().all(|(size, _)| (SECTOR_BYTES..=SIZE_LIMIT.0).contains(size)) {
            true => Ok(sizes),
            false => Err(format!("its requests are not from 512B to {SIZE_LIMIT} long")),
        }
    }

    fn cautions(&self, workload: &Workload) -> impl Iterator<Item = String> {
        let options = &self.options;
        let [user, system] = ["usr_cpu", "sys_cpu"].map(|key| positive(&self.figures[key]).unwrap_or(0.0));
        // An engine that polls is always busy.
        let is_busy = user + system > 95.0 && system > 20.0 && !options.is_on("hipri");
        let small = format!("it covers under {SMALL_RANGE}, so it may show only the drive's cache");
        [
            (options.number("size").is_some_and(|size| size < SMALL_RANGE.0), small.as_str()),
            (is_busy, "fio kept its processor busy, so this may be the host's limit; spread the depth over numjobs"),
            (
                workload.writes() && options.text("zonemode").as_deref() == Some("zbd"),
                "its writes to zones are taken as ordinary writes",
            ),
        ]
        .map(|(applies, caution)| applies.then(|| caution.to_owned()))
        .into_iter()
        .flatten()
    }
}

/// Refuses jobs that do not add up to one closed loop on one drive.
fn check_together(group: &[Job<'_>]) -> Result<(), String> {
    let shape = |job: &Job<'_>| {
        let options = ["rw", "bs", "bssplit", "rwmixread", "startdelay", "wait_for"];
        options.map(|name| job.options.text(name))
    };
    let time = |job: &Job<'_>| job.flows().iter().map(|flow| flow.milliseconds).fold(0.0, f64::max);
    let longest = group.iter().map(time).fold(0.0, f64::max);
    let devices = group[0].options.devices();
    if devices.len() > 1 || group.iter().any(|job| job.options.devices() != devices) {
        Err("it ran on several devices at once; measure one drive".into())
    } else if group.iter().any(|job| shape(job) != shape(&group[0])) {
        Err(format!("{} unlike jobs ran in one group; put stonewall between them", group.len()))
    } else if group.iter().any(|job| time(job) < 0.8 * longest) {
        Err("some of its processes ended long before the others; run it with time_based".into())
    } else {
        Ok(())
    }
}

/// The depth to simulate, and its occupancy. By Little's law, IOPS times latency is the mean number in flight.
fn depth(options: &Options, stated: f64, speed: &Speed) -> Result<(f64, f64), String> {
    let in_flight = speed.mean.map(|mean| speed.iops * mean / 1e6);
    let is_full = |least: f64| in_flight.map(|count| (least..1.15).contains(&(count / stated)));
    match (options.first_on(&LIMITERS), in_flight) {
        (Some(name), _) if is_full(0.9) != Some(true) => {
            Err(format!("{name} held it back, so it does not show the drive's speed; run it without"))
        }
        (_, Some(count)) if count < 0.5 => Err("the drive was idle for most of the time, waiting for the host".into()),
        (_, Some(count)) if is_full(0.75) == Some(false) => Ok((count.round(), count / count.round())),
        _ => Ok((stated, 1.0)),
    }
}

pub(super) fn measurement(name: &str, group: &[Job<'_>]) -> Result<(Measurement, Vec<String>), String> {
    group.iter().try_for_each(Job::check)?;
    check_together(group)?;
    let (first, flows) = (&group[0], group.iter().flat_map(Job::flows).collect::<Vec<_>>());
    let iops: f64 = flows.iter().map(|flow| flow.iops).sum();
    let mut parts = Vec::new();
    for is_write in [false, true] {
        let side = || flows.iter().filter(|flow| flow.is_write == is_write);
        let Some(flow) = side().next() else { continue };
        let percent = side().map(|flow| flow.iops).sum::<f64>() / iops * f64::from(WHOLE);
        let part =
            |(bytes, share): (u64, f64)| RequestKind { is_write, bytes, share: (percent * share).round() as u32 };
        parts.extend(first.sizes(flow)?.into_iter().map(part).filter(|part| part.share > 0));
    }
    let reads = flows.iter().any(|flow| !flow.is_write);
    let speed = Speed {
        iops,
        mean: flows.iter().map(|flow| Some(flow.mean? * flow.iops / iops)).sum(),
        p99: flows.iter().filter(|flow| flow.is_write != reads).filter_map(|flow| flow.p99).reduce(f64::max),
    };
    // With `group_reporting` one entry stands for all of a job's processes, and without it each has its own.
    let copies = if group.len() == 1 { first.options.number("numjobs").unwrap_or(1).max(1) } else { 1 };
    let stated = group.iter().map(|job| job.options.depth() as f64).sum::<f64>() * copies as f64;
    let (depth, occupancy) = depth(&first.options, stated, &speed)?;
    if depth > DEPTH_LIMIT || !(0.1..1e9).contains(&iops) || parts.is_empty() {
        return Err("its depth or its IOPS are beyond any drive's".into());
    }
    let streams = if first.is_random() { 0 } else { (copies as f64 * group.len() as f64).min(depth) as u32 };
    let workload = Workload { parts, streams, depth: depth as u32 };
    let other_depth = (depth != stated)
        .then(|| format!("its IOPS and latency show {depth} requests in flight, not {stated}, so that depth is used"));
    let cautions = first.cautions(&workload).chain(other_depth).collect();
    Ok((Measurement { name: name.into(), workload, speed, occupancy }, cautions))
}
