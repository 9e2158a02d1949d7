//! `nandlab reproduce`

use std::path::PathBuf;

use super::output::{print_text, say_notes};
use super::progress::Bar;
use super::sweep::name_failures;
use super::table::figures;
use crate::base::{Error, Result, unknown};
use crate::files::overwrite::spare_foreign;
use crate::files::write_whole;
use crate::report::{Page, Reproduction, check_folder, claims_table, write_study};
use crate::study::papers::{PAPERS, Sources};
use crate::study::{STORE, Work, sweep, write_table};

const STUDY_START: &str = "# `nandlab reproduce";

#[derive(clap::Args)]
#[command(after_help = "Example:\n  nandlab reproduce req-block --traces ~/msr-cambridge --out req-block")]
pub(super) struct Args {
    /// req-block, vs-batch, procache, cac or replace-block
    paper: String,
    /// A folder or an archive with the paper's own traces; without it, synthetic ones stand in
    #[arg(long, value_name = "DIR")]
    traces: Option<PathBuf>,
    /// The folder for the figures, the tables and the report
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Use at most 40,000 requests of each trace, to try it out
    #[arg(long)]
    quick: bool,
}

pub(super) fn execute(args: Args) -> Result<()> {
    let paper = PAPERS.iter().find(|paper| paper.name.eq_ignore_ascii_case(&args.paper));
    let paper = paper.ok_or_else(|| Error::settings(unknown("paper", &args.paper, PAPERS.map(|paper| paper.name))))?;
    let (mut studies, mut sources) =
        (paper.studies()?, Sources::new(args.traces.as_deref(), paper.requests, args.quick)?);
    studies.iter_mut().try_for_each(|(_, study)| sources.supply(study))?;
    say_notes(sources.account.iter().map(|[name, source]| format!("{name}: {source}")));
    if let Some(folder) = args.traces.filter(|_| sources.originals == 0) {
        return Err(
            Error::input("it has none of the files named above; check it, or leave out --traces").at(folder.display())
        );
    }
    Page::check_folder(&args.out)?;
    spare_foreign(&args.out.join("claims.csv"), |head| head.starts_with(b"claim,our traces,"))?;
    for (name, study) in &studies {
        check_folder(study, &args.out.join(name))?;
        spare_foreign(&args.out.join(name).join("study.toml"), |head| head.starts_with(STUDY_START.as_bytes()))?;
    }
    let used: String =
        sources.account.iter().map(|[name, source]| format!("#   {name}: {}\n", source.replace('\n', " "))).collect();
    let cut = if args.quick { ", each cut short by --quick" } else { "" };
    let (bar, count, mut findings) = (Bar::new(), studies.len() as f64, Vec::new());
    for (name, mut study) in studies {
        let before = findings.len() as f64;
        let found = sweep(&study, &args.out.join(STORE), Work::ALL, &|share| bar.show_share((before + share) / count))?;
        study.text =
            format!("{STUDY_START} {}` put these in place of the traces below{cut}:\n{used}{}", paper.name, study.text);
        write_study(&study, &found, &args.out.join(name))?;
        write_whole(&args.out.join(name).join("study.toml"), &study.text)?;
        findings.push((name, found));
    }
    drop(bar);
    let reproduction = Reproduction { paper, findings, sources: sources.account, is_quick: args.quick };
    let claims = claims_table(&reproduction);
    write_table(&args.out.join("claims.csv"), claims.clone())?;
    reproduction.page().write_into(&args.out)?;
    let header: Vec<&str> = claims[0].iter().map(String::as_str).collect();
    print_text(&format!(
        "{}\n\nreport: {}",
        figures(&header, claims[1..].to_vec()),
        args.out.join("report.html").display()
    ))?;
    say_notes(args.quick.then_some("--quick shows that everything works; its figures mean little"));
    reproduction.findings.iter().map(|(_, findings)| name_failures(findings)).fold(Ok(()), Result::and)
}
