//! Finds the papers' own traces and checks them against the papers' tables, or else what can take their place.

use std::path::{Path, PathBuf};

use super::experiment::Experiment;
use crate::base::{Bytes, Error, Result, grouped};
use crate::collections::sort;
use crate::study::Study;
use crate::trace::Trace;
use crate::trace::synth::table_row;

const QUICK_REQUESTS: u64 = 40_000;
/// The desktop workload's size, and that under `--quick`.
const SCALES: [&str; 2] = ["scale=0.05", "scale=0.002"];
const MOST_OTHER_TRACES: usize = 12;
/// Of a file, to tell whether it is a trace with writes: all that any experiment takes.
const PROBED_REQUESTS: u64 = 600_000;
const SEARCH_DEPTH: usize = 3;
/// The tables round to three digits, and do not say which kilobyte they mean.
const TOLERANCE: f64 = 0.05;
/// Traces whose files are not named as in the papers.
const FILE_NAMES: [(&str, &str); 3] = [
    ("req-block/lun_1", "2016021613-lun0"),
    ("vs-batch/lun0", "2016021619-lun0"),
    ("vs-batch/lun1", "2016021620-lun0"),
];

/// Chooses each study's traces, and keeps an account of them.
pub(crate) struct Sources {
    /// With the members of the archives that have been looked into.
    files: Vec<PathBuf>,
    unsearched: std::vec::IntoIter<PathBuf>,
    is_quick: bool,
    /// The originals that have been read, with what was found of them.
    checked: Vec<(PathBuf, String)>,
    /// Where there is no original at all, the traces that take their place.
    others: Vec<Other>,
    /// What was passed over, and why.
    pub passed_over: Vec<String>,
}

struct Other {
    trace: Trace,
    path: String,
    written_per_request: f64,
}

fn files_in(folder: &Path, depth: usize) -> std::io::Result<Vec<PathBuf>> {
    let mut paths = folder.read_dir()?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>()?;
    sort(&mut paths);
    let (folders, mut files): (Vec<_>, Vec<_>) = paths.into_iter().partition(|path| path.is_dir());
    files.extend(folders.iter().filter(|_| depth > 1).flat_map(|inner| files_in(inner, depth - 1).unwrap_or_default()));
    Ok(files)
}

impl Sources {
    pub fn new(folder: Option<&Path>, is_quick: bool) -> Result<Self> {
        let list = |folder: &Path| {
            files_in(folder, SEARCH_DEPTH)
                .map_err(|cause| Error::input(format!("cannot read the folder {}: {cause}", folder.display())))
        };
        let files = match folder {
            Some(file) if file.is_file() => vec![file.into()],
            _ => folder.map(list).transpose()?.unwrap_or_default(),
        };
        let (checked, others, passed_over) = Default::default();
        Ok(Self { unsearched: files.clone().into_iter(), files, is_quick, checked, others, passed_over })
    }

    pub fn has_originals(&self) -> bool {
        !self.checked.is_empty()
    }

    pub fn has_others(&self) -> bool {
        !self.others.is_empty()
    }

    /// Gives a study its traces, and returns a line about each.
    pub fn supply(&mut self, study: &mut Study, of: &Experiment) -> Result<Vec<String>> {
        let requests = if self.is_quick { QUICK_REQUESTS.min(of.requests / 10) } else { of.requests };
        let mut chosen = Vec::new();
        for Other { trace, path, written_per_request } in &self.others {
            let requests = requests.min((of.bytes as f64 / written_per_request) as u64).max(1);
            let what = format!("{path}, which is not the paper's; at most {} requests of it", grouped(requests));
            chosen.push((trace.clone().with("limit", &requests.to_string())?, what));
        }
        if chosen.is_empty() {
            chosen = study
                .grid
                .workloads
                .iter()
                .map(|trace| self.source_of(&trace.traces[0], requests))
                .collect::<Result<_>>()?;
        }
        let named = chosen.into_iter().enumerate().map(|(index, (trace, what))| {
            let name = of.trace_name(index).unwrap_or_else(|| trace.name().into());
            (trace.renamed(&name).into(), format!("{name}: {what}"))
        });
        let account;
        (study.grid.workloads, account) = named.unzip();
        Ok(account)
    }

    /// From now on supplies the traces that are there. The search for originals has listed every archive.
    pub fn take_others(&mut self) {
        let is_archive = |file: &Path| self.files.iter().any(|other| other != file && other.starts_with(file));
        // A member of an archive does not exist as a file, and a pipe might never end.
        let files = self.files.iter().filter(|file| !file.exists() || file.is_file() && !is_archive(file));
        let mut left_out = Vec::new();
        for file in files {
            let stats = || Trace::new(file).with("limit", &PROBED_REQUESTS.to_string())?.stats();
            match (self.others.len() < MOST_OTHER_TRACES).then(stats) {
                Some(Ok(stats)) if stats.requests.writes > 0 => {
                    let (path, short) = (file.display().to_string(), stem_of(file));
                    let is_free = !short.is_empty() && self.others.iter().all(|known| known.trace.name() != short);
                    let trace = Trace::new(file).renamed(if is_free { &short } else { &path });
                    let written_per_request = stats.bytes.written as f64 / stats.requests.total as f64;
                    self.others.push(Other { trace, path, written_per_request });
                }
                _ => left_out.push(file.display().to_string()),
            }
        }
        let more = if left_out.len() > 5 { format!(" and {} more", left_out.len() - 5) } else { String::new() };
        self.passed_over.extend((!left_out.is_empty()).then(|| {
            format!(
                "left out, since only the first {MOST_OTHER_TRACES} traces that have writes and need no reading options \
                 are run: {}{more}",
                left_out[..left_out.len().min(5)].join(", ")
            )
        }));
    }

    /// The first file with that name before its endings. An archive is looked into only if no loose file has it.
    fn find(&mut self, stem: &str) -> Option<PathBuf> {
        let is_named = |path: &&PathBuf| stem_of(path).to_lowercase() == stem;
        let mut passed = 0;
        loop {
            if let Some(path) = self.files[passed..].iter().find(is_named) {
                return Some(path.clone());
            }
            let file = self.unsearched.next()?;
            passed = self.files.len();
            match Trace::member_paths(&file) {
                Ok(members) => self.files.extend(members),
                Err(error) => self.passed_over.push(format!("not searched: {error}")),
            }
        }
    }

    fn source_of(&mut self, given: &Trace, most_requests: u64) -> Result<(Trace, String)> {
        let workload = given.name().trim_start_matches("synth:");
        let name = workload.split(':').next().and_then(|name| name.rsplit('/').next()).unwrap_or_default();
        let stem = FILE_NAMES.iter().find(|(known, _)| *known == workload).map_or(name, |&(_, stem)| stem);
        let (trace, what) = match (table_row(workload), table_row(workload).and_then(|_| self.find(stem))) {
            (Some(row), Some(path)) => {
                let (trace, known) = (Trace::new(&path), self.checked.iter().find(|(known, _)| *known == path));
                let what = known.map_or_else(|| check(&trace, row), |(_, what)| Ok(what.clone()))?;
                self.checked.push((path, what.clone()));
                (if self.is_quick { trace.with("limit", &most_requests.to_string())? } else { trace }, what)
            }
            (Some((requests, ..)), None) => {
                let stand_in = format!("{}:requests={}", given.name(), requests.min(most_requests));
                let what =
                    format!("synthetic stand-in {stand_in}, for {} requests in a file {stem}.*", grouped(requests));
                (Trace::new(stand_in), what)
            }
            (None, _) => {
                let workload = given.name().replace(SCALES[0], SCALES[usize::from(self.is_quick)]);
                (Trace::new(&workload), format!("synthetic workload {workload}"))
            }
        };
        Ok((trace.renamed(name), what))
    }
}

/// A file's name before its endings.
fn stem_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().split('.').next().unwrap_or_default().into()
}

fn check(trace: &Trace, (requests, write_share, written): (u64, f64, f64)) -> Result<String> {
    let stats = trace.stats()?;
    let found = (stats.requests.total, stats.write_share.unwrap_or_default(), stats.bytes.written as f64);
    let pairs = [(found.0 as f64, requests as f64), (found.1, write_share), (found.2, written)];
    let agrees = pairs.iter().all(|(ours, theirs)| (ours / theirs - 1.0).abs() <= TOLERANCE);
    let describe = |(requests, share, bytes): (u64, f64, f64)| {
        format!(
            "{} requests, {:.1}% writes, {} written",
            grouped(requests),
            share * 100.0,
            Bytes(bytes as u64).rounded()
        )
    };
    let (word, table) =
        (if agrees { "agrees with" } else { "DIFFERS from" }, describe((requests, write_share, written)));
    Ok(format!("{} ({}), which {word} the paper's table ({table})", trace.name(), describe(found)))
}
