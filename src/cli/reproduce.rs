//! `nandlab reproduce`

use std::path::{Path, PathBuf};

use super::output::{print_text, say_notes};
use super::progress::Bar;
use super::sweep::name_failures;
use super::table::figures;
use crate::base::{Error, Result, unknown};
use crate::collections::distinct;
use crate::files::overwrite::spare_foreign;
use crate::files::write_whole;
use crate::report::{Page, Reproduction, check_folder, claims_table, write_study};
use crate::study::papers::{Experiment, Outcomes, PAPERS, Paper, Sources};
use crate::study::{STORE, Study, Work, sweep, write_table};

const STUDY_START: &str = "# `nandlab reproduce";

#[derive(clap::Args)]
#[command(after_help = "Example:\n  nandlab reproduce req-block --traces ~/msr-cambridge --out req-block")]
pub(super) struct Args {
    /// req-block, vs-batch, procache, cac or replace-block
    paper: String,
    /// A folder or an archive with the paper's own traces, or else with others to run; without it, synthetic ones stand in
    #[arg(long, value_name = "DIR")]
    traces: Option<PathBuf>,
    /// The folder for the figures, the tables and the report
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Use at most 40,000 requests of each trace, to try it out
    #[arg(long)]
    quick: bool,
}

/// A study with its traces.
struct Prepared {
    name: String,
    of: &'static Experiment,
    study: Study,
    /// What was used for each trace.
    account: Vec<String>,
}

fn prepare(paper: &Paper, sources: &mut Sources) -> Result<Vec<Prepared>> {
    let (mut prepared, has_others) = (Vec::new(), sources.has_others());
    for of in paper.experiments.iter().filter(|of| of.suits_other_traces || !has_others) {
        for (name, mut study) in of.studies()? {
            let account = sources.supply(&mut study, of)?;
            prepared.push(Prepared { name, of, study, account });
        }
    }
    Ok(prepared)
}

pub(super) fn execute(args: Args) -> Result<()> {
    let paper = PAPERS.iter().find(|paper| paper.name.eq_ignore_ascii_case(&args.paper));
    let paper = paper.ok_or_else(|| Error::settings(unknown("paper", &args.paper, PAPERS.map(|paper| paper.name))))?;
    let mut sources = Sources::new(args.traces.as_deref(), args.quick)?;
    let mut studies = prepare(paper, &mut sources)?;
    let bare_folder = args.traces.as_ref().filter(|_| !sources.has_originals());
    if bare_folder.is_some() {
        sources.take_others();
        studies = prepare(paper, &mut sources)?;
    }
    let account = distinct(studies.iter().flat_map(|prepared| &prepared.account).chain(&sources.passed_over).cloned());
    say_notes(&account);
    if let Some(folder) = bare_folder.filter(|_| !sources.has_others()) {
        let fault = "it has none of the files named above, and no other trace; check it, or leave out --traces";
        return Err(Error::input(fault).at(folder.display()));
    }
    Page::check_folder(&args.out)?;
    spare_foreign(&args.out.join("claims.csv"), |head| head.starts_with(b"claim,our traces,"))?;
    for Prepared { name, study, .. } in &studies {
        check_folder(study, &args.out.join(name))?;
        spare_foreign(&args.out.join(name).join("study.toml"), |head| head.starts_with(STUDY_START.as_bytes()))?;
    }
    let mut reproduction = Reproduction {
        paper,
        outcomes: Outcomes::default(),
        account,
        is_quick: args.quick,
        has_other_traces: sources.has_others(),
    };
    run_studies(studies, &mut reproduction, &args.out)?;
    let claims = claims_table(&reproduction);
    write_table(&args.out.join("claims.csv"), claims.clone())?;
    reproduction.page().write_into(&args.out)?;
    print_text(&format!("{}\n\nreport: {}", in_brief(&claims), args.out.join("report.html").display()))?;
    say_notes(args.quick.then_some("--quick shows that everything works; its figures and verdicts mean little"));
    reproduction.outcomes.all().map(name_failures).fold(Ok(()), Result::and)
}

fn run_studies(studies: Vec<Prepared>, into: &mut Reproduction<'_>, out: &Path) -> Result<()> {
    let (bar, count) = (Bar::new(), studies.len() as f64);
    let cut = if into.is_quick { ", each cut short by --quick" } else { "" };
    for (before, Prepared { name, of, mut study, account }) in studies.into_iter().enumerate() {
        let mut found =
            sweep(&study, &out.join(STORE), Work::ALL, &|share| bar.show_share((before as f64 + share) / count))?;
        found.stamp = into.stamp();
        let used: String =
            account.iter().map(|line| format!("#   {}\n", line.replace(char::is_control, " "))).collect();
        study.text = format!(
            "{STUDY_START} {}` put these in place of the traces below{cut}:\n{used}{}",
            into.paper.name, study.text
        );
        write_study(&study, &found, &out.join(&name))?;
        write_whole(&out.join(&name).join("study.toml"), &study.text)?;
        into.outcomes.add(name, of, found, into.paper.short_names);
    }
    Ok(())
}

/// The columns that fit a terminal.
fn in_brief(claims: &[Vec<String>]) -> String {
    let column = |name: &'static str| {
        let at = claims[0].iter().position(|known| known == name).unwrap_or_default();
        claims[1..].iter().map(move |row| row[at].clone())
    };
    let names = ["claim", "paper says (%)", "measured (%)", "with background write-back (%)", "cases", "verdict"];
    let mut columns = names.map(column);
    let rows = std::iter::from_fn(|| columns.iter_mut().map(Iterator::next).collect()).collect();
    let table = figures(&["claim (in %)", "paper", "measured", "background", "cases", "verdict"], rows);
    let is_saturated = column("saturated cases").any(|cases| !matches!(cases.as_str(), "" | "0"));
    let overload = if is_saturated {
        "\nsome saturate the drive, so their latency is mostly backlog; claims.csv counts them"
    } else {
        ""
    };
    let traces = distinct(column("our traces").filter(|kind| !kind.is_empty()));
    format!("{table}\n\nour traces: {}{overload}", traces.join("; "))
}
