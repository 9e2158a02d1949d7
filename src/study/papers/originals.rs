//! Finds the papers' own traces, and checks them against the papers' tables.

use std::path::{Path, PathBuf};

use crate::base::{Bytes, Error, Result, grouped};
use crate::study::Study;
use crate::trace::Trace;
use crate::trace::synth::table_row;

const QUICK_REQUESTS: u64 = 40_000;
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
    most_requests: u64,
    is_quick: bool,
    /// Each trace's name, and what was used for it.
    pub account: Vec<[String; 2]>,
    pub originals: usize,
}

fn files_in(folder: &Path, depth: usize) -> std::io::Result<Vec<PathBuf>> {
    let mut paths = folder.read_dir()?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>()?;
    paths.sort();
    let (folders, mut files): (Vec<_>, Vec<_>) = paths.into_iter().partition(|path| path.is_dir());
    files.extend(folders.iter().filter(|_| depth > 1).flat_map(|inner| files_in(inner, depth - 1).unwrap_or_default()));
    Ok(files)
}

impl Sources {
    pub fn new(folder: Option<&Path>, most_requests: u64, is_quick: bool) -> Result<Self> {
        let list = |folder: &Path| {
            files_in(folder, SEARCH_DEPTH)
                .map_err(|cause| Error::input(format!("cannot read the folder {}: {cause}", folder.display())))
        };
        let files = match folder {
            Some(file) if file.is_file() => vec![file.into()],
            _ => folder.map(list).transpose()?.unwrap_or_default(),
        };
        let most_requests = if is_quick { QUICK_REQUESTS } else { most_requests };
        Ok(Self {
            unsearched: files.clone().into_iter(),
            files,
            most_requests,
            is_quick,
            account: Vec::new(),
            originals: 0,
        })
    }

    pub fn supply(&mut self, study: &mut Study) -> Result<()> {
        study.grid.traces = study.grid.traces.iter().map(|trace| self.source_of(trace)).collect::<Result<_>>()?;
        Ok(())
    }

    /// The first file with that name before its endings. An archive is looked into only if no loose file has it.
    fn find(&mut self, stem: &str) -> Option<PathBuf> {
        let is_named = |path: &&PathBuf| {
            path.file_name().is_some_and(|file| file.to_string_lossy().to_lowercase().split('.').next() == Some(stem))
        };
        let mut passed = 0;
        loop {
            if let Some(path) = self.files[passed..].iter().find(is_named) {
                return Some(path.clone());
            }
            let file = self.unsearched.next()?;
            passed = self.files.len();
            match Trace::member_paths(&file) {
                Ok(members) => self.files.extend(members),
                Err(error) => self.account.push(["not searched".into(), error.to_string()]),
            }
        }
    }

    fn source_of(&mut self, given: &Trace) -> Result<Trace> {
        let workload = given.name().trim_start_matches("synth:");
        let name = workload.split(':').next().and_then(|name| name.rsplit('/').next()).unwrap_or_default();
        let stem = FILE_NAMES.iter().find(|(known, _)| *known == workload).map_or(name, |&(_, stem)| stem);
        let is_new = self.account.iter().all(|[known, _]| known != name);
        let (trace, what) = match (table_row(workload), table_row(workload).and_then(|_| self.find(stem)).as_ref()) {
            (Some(row), Some(path)) => {
                self.originals += 1;
                (Trace::new(path), if is_new { verdict(&Trace::new(path), row)? } else { String::new() })
            }
            (Some((requests, ..)), None) => {
                let stand_in = Trace::new(format!("{}:requests={}", given.name(), requests.min(self.most_requests)));
                let what = format!(
                    "synthetic stand-in {}, for {} requests in a file {stem}.*",
                    stand_in.name(),
                    grouped(requests)
                );
                (stand_in, what)
            }
            (None, _) => (given.clone(), format!("synthetic workload {}", given.name())),
        };
        self.account.extend(is_new.then(|| [name.into(), what]));
        // The desktop workload runs on an aged drive, where a request costs far more.
        let limit = if table_row(workload).is_some() { QUICK_REQUESTS } else { QUICK_REQUESTS / 10 };
        let trace = if self.is_quick { trace.with("limit", &limit.to_string())? } else { trace };
        Ok(trace.renamed(name))
    }
}

fn verdict(trace: &Trace, (requests, write_share, written): (u64, f64, f64)) -> Result<String> {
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
