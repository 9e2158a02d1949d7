//! `nandlab find`

use std::path::PathBuf;

use super::args::{GridArgs, OutputArgs};
use super::compare::{command_line, heading};
use super::output::{print_json, print_table, print_text, say_notes};
use super::progress::Bar;
use super::sweep::name_failures;
use super::table::figures;
use crate::base::Result;
use crate::config::Registry;
use crate::report::search_page;
use crate::study::find::{Axis, Found, Question};
use crate::study::{CACHE, Cell};

const EXAMPLES: &str = "Examples:
  nandlab find sample:ext4-zipf --most load --while 'latency_us.read.p99<=2ms' --policy lru,adaptive --cache 1MiB
  nandlab find sample:ext4-zipf --least cache.size --while 'cache.hit_ratio>=50%'";

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
struct Extreme {
    /// Find the most of this: `load`, a numeric setting, or PART:PARAMETER. A load of 2 is --time-scale 0.5
    #[arg(long, value_name = "AXIS")]
    most: Option<String>,
    /// Find the least of this
    #[arg(long, value_name = "AXIS")]
    least: Option<String>,
}

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, override_usage = "nandlab find <TRACE>... <--most <AXIS>|--least <AXIS>> --while <CONDITION>... [OPTIONS]")]
pub(super) struct Args {
    #[command(flatten)]
    extreme: Extreme,
    /// What must stay true, in quotes: METRIC<=VALUE or METRIC>=VALUE, as in 'latency_us.read.p99<=2ms'
    #[arg(long = "while", value_name = "CONDITION", required = true, num_args = 1..)]
    conditions: Vec<String>,
    /// Try only values in this range, such as 1MiB..64MiB
    #[arg(long, value_name = "LEAST..MOST", allow_hyphen_values = true)]
    between: Option<String>,
    /// Cache policies (`nandlab list policies`); the first is the baseline [default: lru, or the policy whose parameter
    /// is searched]
    #[arg(long, value_name = "A,B,C", value_delimiter = ',')]
    policy: Vec<String>,
    /// Also write a folder with the report, and each figure of the points that were tried as PDF, SVG and CSV
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    grid: GridArgs,
}

pub(super) fn execute(mut args: Args, registry: &Registry) -> Result<()> {
    let (comparison, report) = args.grid.open(registry)?;
    let Extreme { most, least } = args.extreme;
    let axis = Axis::parse(most.as_ref().or(least.as_ref()).map_or("", String::as_str), comparison.base())?;
    let question = Question::new(axis, most.is_some(), &args.conditions, args.between.as_deref())?;
    let policies = question.policies_or_usual(args.policy);
    let (comparison, bar, origin) = (args.grid.with_policies(comparison, &policies), Bar::new(), command_line());
    let (found, notes) =
        comparison.find_into(question, (args.out.as_deref(), &origin), &move |share| bar.show_share(share))?;
    found.findings.check_any()?;
    report.map(|file| search_page(&origin, &found).write_to(file)).transpose()?;
    match args.grid.output {
        OutputArgs { json: true, .. } => print_json(&found.to_json())?,
        OutputArgs { csv: true, .. } => print_table(found.to_table())?,
        _ => print_text(&describe(&found))?,
    }
    say_notes(notes);
    say_notes(found.findings.notes());
    name_failures(&found.findings)
}

fn describe(found: &Found) -> String {
    let (compared, arranged) = (found.findings.compared(), found.findings.side_by_side());
    let of_case = |cells: &[Cell]| {
        let rows = found.rows_of(cells);
        let has_one_cache = compared != CACHE && !rows.iter().any(|row| row.answer.varies(|[cache, _]| cache));
        let mut table = found.side_by_side(&rows, &compared);
        let header = table.remove(0);
        let table = figures(&Vec::from_iter(header.iter().map(String::as_str)), table);
        format!("{}\n{}\n{table}", heading(cells, has_one_cache), found.question)
    };
    arranged.cases().map(of_case).collect::<Vec<_>>().join("\n\n")
}
