//! Flags that several commands share.

use std::path::{Path, PathBuf};

use crate::base::{Error, Result};
use crate::config::Registry;
use crate::device::Device;
use crate::run::Run;
use crate::trace::Trace;

#[derive(clap::Args)]
#[command(next_help_heading = "Reading the trace")]
pub(super) struct TraceArgs {
    /// Its format, if not the one that its content shows (`nandlab list formats`)
    #[arg(long, value_name = "NAME")]
    format: Option<String>,
    /// In a tar or zip archive or a folder, the file to read. Several, by a pattern such as '*LUN0*' or the flag
    /// again, are joined into one trace; `compare` keeps them apart
    #[arg(long, value_name = "NAME")]
    member: Vec<String>,
    /// Keep only this volume, such as 0 or 8,16; give the flag again for more
    #[arg(long, value_name = "ID")]
    volume: Vec<String>,
    /// What each column is, in order: time, op, offset, size, volume, stream, event, or _ to ignore it
    #[arg(long, value_name = "LIST")]
    columns: Option<String>,
    /// The operation of every request, for a table without that column
    #[arg(long, value_name = "read|write")]
    op: Option<String>,
    /// The size of every request, such as 4KiB, for a table without that column
    #[arg(long, value_name = "SIZE")]
    size: Option<String>,
    /// The unit of its times: ns, us, ms, s, or a time such as 100ns
    #[arg(long, value_name = "UNIT")]
    time_unit: Option<String>,
    /// The unit of its offsets: bytes, sectors, or a size such as 4KiB
    #[arg(long, value_name = "UNIT")]
    offset_unit: Option<String>,
    /// The unit of its sizes: bytes, sectors, or a size such as 4KiB
    #[arg(long, value_name = "UNIT")]
    size_unit: Option<String>,
    /// The operation codes that mean a write, such as 1 or 1,5; without --read-code any other is a read
    #[arg(long, value_name = "A,B")]
    write_code: Vec<String>,
    /// The operation codes that mean a read; without --write-code any other is a write
    #[arg(long, value_name = "A,B")]
    read_code: Vec<String>,
    /// The operation codes that mean a trim
    #[arg(long, value_name = "A,B")]
    trim_code: Vec<String>,
    /// Take numbers such as 1.82083E+11 as they are, though they have lost digits
    #[arg(long)]
    accept_rounded: bool,
    /// Leave out lines that cannot be read, and report how many
    #[arg(long)]
    skip_bad_lines: bool,
    /// Leave out what comes before this time from the trace's start, such as 90s
    #[arg(long, value_name = "TIME")]
    from: Option<String>,
    /// Leave out what comes from this time on
    #[arg(long, value_name = "TIME")]
    until: Option<String>,
    /// Leave out the first N requests
    #[arg(long, value_name = "N")]
    skip: Option<String>,
    /// Keep at most N requests
    #[arg(long, value_name = "N")]
    limit: Option<String>,
    /// Multiply its times: 0.1 replays ten times as fast
    #[arg(long, value_name = "FACTOR")]
    time_scale: Option<String>,
    /// Make each tenant, or each volume, a stream for ftl.placement=host
    #[arg(long, value_name = "tenant|volume")]
    streams_from: Option<String>,
}

impl TraceArgs {
    pub fn trace(&self, path: &Path) -> Result<Trace> {
        let switch = |on: bool| on.then_some("true");
        let options = [
            ("format", self.format.as_deref()),
            ("columns", self.columns.as_deref()),
            ("op", self.op.as_deref()),
            ("size", self.size.as_deref()),
            ("time-unit", self.time_unit.as_deref()),
            ("offset-unit", self.offset_unit.as_deref()),
            ("size-unit", self.size_unit.as_deref()),
            ("accept-rounded", switch(self.accept_rounded)),
            ("skip-bad-lines", switch(self.skip_bad_lines)),
            ("from", self.from.as_deref()),
            ("until", self.until.as_deref()),
            ("skip", self.skip.as_deref()),
            ("limit", self.limit.as_deref()),
            ("time-scale", self.time_scale.as_deref()),
            ("streams-from", self.streams_from.as_deref()),
        ];
        let given = options.into_iter().filter_map(|(name, value)| Some((name, value?)));
        let lists = [
            ("member", &self.member),
            ("write-code", &self.write_code),
            ("read-code", &self.read_code),
            ("trim-code", &self.trim_code),
            ("volume", &self.volume),
        ];
        let repeated =
            lists.into_iter().flat_map(|(name, values)| values.iter().map(move |value| (name, value.as_str())));
        given.chain(repeated).try_fold(Trace::new(path), |trace, (name, value)| trace.with(name, value))
    }
}

#[derive(clap::Args)]
pub(super) struct DriveArgs {
    /// A preset (`nandlab list devices`) or a device file: ours, SSDsim's or MQSim's [default: tlc]
    #[arg(long, value_name = "PRESET|FILE")]
    device: Option<PathBuf>,
    /// Change a setting (`nandlab list settings`); give the flag again for more. `compare` takes KEY=A,B too
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Follow a version of every sector, and fail if a read does not see the latest write
    #[arg(long)]
    check: bool,
    /// Split the mean and the tail of the latency into parts that add up
    #[arg(long)]
    explain: bool,
    /// Costly measurements: sizes, lists, thrashing, cpu, series, or all; or slowdown, for tenants
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    measure: Vec<String>,
    /// The seed of all random choices [default: 1]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
}

impl DriveArgs {
    pub fn asks_for_series(&self) -> bool {
        crate::cache::Measures::parse(&self.measure).is_ok_and(|measures| measures.series)
    }

    /// `base` gives what the flags leave open.
    pub fn apply(&self, base: Run) -> Result<Run> {
        let mut device = self
            .device
            .as_ref()
            .map_or_else(|| Ok(base.device.clone()), |name| Device::load_with(name, &base.device.registry))?;
        for change in &self.set {
            let malformed = || Error::settings(format!("--set {change}: expected KEY=VALUE, as in flash.read=50us"));
            let (key, value) = change.split_once('=').ok_or_else(malformed)?;
            device = device.set(key, value.trim().trim_matches('"'))?;
        }
        let run = self.measure.iter().fold(base, |run, what| run.measure(what));
        Ok(self.seed.into_iter().fold(run, Run::seed).device(device).check(self.check).explain(self.explain))
    }
}

#[derive(clap::Args)]
pub(super) struct SimulationArgs {
    #[command(flatten)]
    drive: DriveArgs,
    /// Measure N passes over the trace
    #[arg(long, value_name = "N", default_value_t = 1)]
    repeat: u32,
    /// Leave unmeasured N extra passes, or the trace's start: a share of its requests (20%) or a time (90s)
    #[arg(long, value_name = "N|SHARE|TIME", default_value = "0")]
    warmup: String,
    /// Count only: the same hits and programs sooner, and no latency
    #[arg(long)]
    no_timing: bool,
    /// Shrink the drive until what the trace writes fills it, so that garbage collection runs
    #[arg(long)]
    fit_drive: bool,
    /// Count hits and write-backs only, with no FTL or flash below the cache
    #[arg(long)]
    cache_only: bool,
}

impl SimulationArgs {
    /// Takes out each `--set KEY=A,B`.
    pub fn take_axes(&mut self) -> Vec<(String, String)> {
        let axis = |change: &str| {
            change
                .split_once('=')
                .filter(|(_, values)| values.contains(','))
                .map(|(key, values)| (key.into(), values.into()))
        };
        let axes = self.drive.set.iter().filter_map(|change| axis(change)).collect();
        self.drive.set.retain(|change| axis(change).is_none());
        axes
    }

    pub fn run(&self, trace: Trace, registry: &Registry) -> Result<Run> {
        self.drive.apply(
            Run::new(trace)
                .registry(registry.clone())
                .repeat(self.repeat)
                .warmup_of(&self.warmup)?
                .timing(!self.no_timing)
                .fit_drive(self.fit_drive)
                .cache_only(self.cache_only),
        )
    }
}

#[derive(clap::Args)]
#[group(multiple = false)]
pub(super) struct OutputArgs {
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    /// Print CSV, with a row for each run
    #[arg(long)]
    pub csv: bool,
}

/// A trace's name for a heading, marked if it is synthetic.
pub(super) fn trace_label(name: &str, input: &crate::trace::TraceInfo) -> String {
    match (&input.synthetic, input.format.as_str()) {
        (None, "live") => name.into(),
        (Some(_), "synthetic") | (None, _) => format!("{name} ({})", input.format),
        (Some(_), format) => format!("{name} ({format}, synthetic)"),
    }
}
