//! `nandlab trace stats`, `convert` and `synth`

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use super::args::{TraceArgs, trace_label};
use super::output::{STANDARD_OUTPUT, Stdout, print_json, print_text, say_notes};
use super::run::{latency_table, requests_line};
use super::table::{MISSING, duration, figures, labelled, percent, size};
use crate::base::{Error, Result, grouped, ratio};
use crate::trace::{Target, Trace, TraceStats};

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Describe a trace: requests, sizes, footprint, sequentiality and LRU's miss-ratio curve
    #[command(
        after_help = "Examples:\n  nandlab trace stats sample:ext4-zipf\n  nandlab trace stats hm_1.csv.gz --json"
    )]
    Stats {
        /// A trace file, - for standard input, synth:WORKLOAD or sample:ext4-zipf
        trace: PathBuf,
        /// Print JSON
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        reading: TraceArgs,
    },
    /// Write a trace in another format
    #[command(after_help = "Example:\n  nandlab trace convert sda.blktrace.0 sda.ascii --volume 8,0")]
    Convert {
        /// A trace file, or - for standard input
        trace: PathBuf,
        #[command(flatten)]
        destination: Destination,
        #[command(flatten)]
        reading: TraceArgs,
    },
    /// Write a seeded synthetic trace
    #[command(after_help = "Example:\n  nandlab trace synth zipf:skew=1.1:requests=1000000 zipf.nlt")]
    Synth {
        /// The workload (`nandlab list workloads`), as NAME[:KEY=VALUE]…
        workload: String,
        #[command(flatten)]
        destination: Destination,
        /// The same as the workload's parameter `seed`
        #[arg(long, value_name = "N")]
        seed: Option<u64>,
    },
}

#[derive(clap::Args)]
pub(super) struct Destination {
    /// The file to write, or - for standard output; .gz, .zst, .xz and .bz2 are compressed
    #[arg(required_unless_present = "out")]
    output: Option<PathBuf>,
    /// The same as OUTPUT
    #[arg(long, short, value_name = "FILE", conflicts_with = "output")]
    out: Option<PathBuf>,
    /// native, ssdsim, msr or fio; by default .ascii, .trace and .txt are ssdsim, .csv is msr, .iolog is fio, all else native
    #[arg(long, value_name = "FORMAT")]
    to: Option<String>,
}

impl Destination {
    fn write(self, trace: &Trace) -> Result<()> {
        let path = self.output.or(self.out).unwrap_or_default();
        let target = self.to.as_deref().map_or(Ok(Target::for_path(&path)), Target::named)?;
        let notes = if path != Path::new("-") {
            trace.save(&path, &target.to_string())?
        } else if target == Target::Native && std::io::stdout().is_terminal() {
            return Err(Error::settings("the native format is binary; name a file, or choose a text format with --to"));
        } else {
            trace.export(target, &mut Stdout, STANDARD_OUTPUT)?
        };
        say_notes(notes);
        Ok(())
    }
}

pub(super) fn execute(command: Command) -> Result<()> {
    match command {
        Command::Stats { trace, json, reading } => {
            let stats = reading.trace(&trace)?.stats()?;
            if json { print_json(&stats) } else { print_text(&describe(&stats)) }?;
            say_notes(&stats.notes);
            Ok(())
        }
        Command::Convert { trace, destination, reading } => destination.write(&reading.trace(&trace)?),
        Command::Synth { workload, destination, seed } => {
            let seed = seed.map(|seed| format!(":seed={seed}")).unwrap_or_default();
            destination.write(&Trace::new(format!("synth:{}{seed}", workload.trim_start_matches("synth:"))))
        }
    }
}

fn describe(stats: &TraceStats) -> String {
    let mean = |bytes: Option<f64>| bytes.map_or(MISSING.into(), |bytes| size(bytes.round() as u64));
    let overview = labelled(vec![
        ("trace", trace_label(&stats.trace, &stats.input)),
        ("requests", requests_line(stats.requests)),
        ("duration", duration(stats.duration_s.map(|seconds| seconds * 1e6))),
        ("write share", percent(stats.write_share)),
        (
            "data",
            format!(
                "{} read, {} written, {} trimmed",
                size(stats.bytes.read),
                size(stats.bytes.written),
                size(stats.trimmed_bytes)
            ),
        ),
        ("mean size", format!("reads {}, writes {}", mean(stats.mean_read_bytes), mean(stats.mean_write_bytes))),
        (
            "footprint",
            format!(
                "{} ({} written), below address {}",
                size(stats.footprint_bytes),
                size(stats.written_footprint_bytes),
                size(stats.address_end)
            ),
        ),
        (
            "frequent pages",
            format!(
                "{} are requested 3 times or more; {} of those are written",
                percent(stats.frequent_share),
                percent(stats.frequent_written_share)
            ),
        ),
        (
            "updates",
            format!(
                "{} of page writes in place; {} blocks with an old address",
                percent(stats.update_share),
                grouped(stats.paired_blocks)
            ),
        ),
        (
            "sequential",
            format!("reads {}, writes {}", percent(stats.sequential_read_share), percent(stats.sequential_write_share)),
        ),
    ]);
    let sizes = stats.sizes.iter().map(|class| {
        vec![
            size(class.up_to_bytes),
            percent(ratio(class.reads, stats.requests.reads)),
            percent(ratio(class.writes, stats.requests.writes)),
        ]
    });
    let curve = stats
        .miss_ratio_curve
        .iter()
        .rev()
        .take(12)
        .rev()
        .map(|point| vec![size(point.cache_bytes), percent(point.all), percent(point.writes)]);
    let mut parts = vec![
        overview,
        figures(&["size up to", "reads", "writes"], sizes.collect()),
        figures(&["LRU cache", "misses", "writes alone"], curve.collect()),
    ];
    parts.extend(stats.recorded_us.as_ref().map(|recorded| latency_table("recorded latency", recorded)));
    if stats.volumes.len() > 1 {
        let volumes = stats
            .volumes
            .iter()
            .take(10)
            .map(|volume| vec![volume.name.clone(), grouped(volume.requests), size(volume.bytes)]);
        parts.push(figures(&["volume", "requests", "data"], volumes.collect()));
    }
    parts.join("\n\n")
}
