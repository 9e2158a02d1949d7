//! Finds the reports in fio's output, and in each the jobs that ran together.

mod job;

use std::path::Path;

use serde_json::Value;

use super::workload::Measurement;
use crate::base::{Bytes, Result, excerpt};
use crate::files::read_text;
use job::Job;

const FILE_LIMIT: Bytes = Bytes::mib(256);
const REMEDY: &str = "run fio with --output-format=json";

/// What a set of files holds.
#[derive(Default)]
pub(crate) struct Results {
    pub measurements: Vec<Measurement>,
    /// The name of a file or job, and why it is of no use.
    pub skipped: Vec<(String, String)>,
    /// The name of a measurement, and what to know about it.
    pub cautions: Vec<(String, String)>,
}

impl Results {
    pub fn read(paths: &[impl AsRef<Path>]) -> Result<Self> {
        let mut results = Self::default();
        for path in paths.iter().map(AsRef::as_ref) {
            results.add(&path.display().to_string(), &read_text(path, FILE_LIMIT, "fio result")?);
        }
        Ok(results)
    }

    fn add(&mut self, file: &str, text: &str) {
        let (reports, fault) = reports_in(text);
        let groups: Vec<_> = reports.iter().flat_map(groups_of).collect();
        let fault = fault.or_else(|| groups.is_empty().then(|| why_no_jobs(text, reports.len())));
        self.skipped.extend(fault.map(|fault| (file.into(), fault)));
        for group in &groups {
            let job = excerpt(group[0].name().as_bytes());
            let name = if groups.len() == 1 { file.into() } else { format!("{file}:{job}") };
            match job::measurement(&name, group) {
                Ok((measurement, cautions)) => {
                    self.measurements.push(measurement);
                    self.cautions.extend(cautions.into_iter().map(|caution| (name.clone(), caution)));
                }
                Err(cause) => self.skipped.push((name, cause)),
            }
        }
    }
}

/// The final reports among any other text, and what is wrong with the first that is broken.
fn reports_in(text: &str) -> (Vec<Value>, Option<String>) {
    // fio prints its floats with C's `%f`, which is not always JSON.
    let text = ["-nan", "nan", "inf"]
        .iter()
        .fold(text.to_owned(), |text, word| text.replace(&format!("\" : {word}"), "\" : null"));
    let (mut reports, mut fault, mut from) = (Vec::<Value>::new(), None, 0);
    while let Some(start) = text[from..].find('{').map(|found| from + found) {
        from = start + 1;
        let inside = text[from..].trim_start();
        if !inside.starts_with('"') {
            continue;
        }
        let mut values = serde_json::Deserializer::from_str(&text[start..]).into_iter::<Value>();
        match values.next() {
            Some(Ok(report)) => {
                from = start + values.byte_offset();
                if report.get("fio version").is_some() || !jobs_of(&report).is_empty() {
                    reports.pop_if(|earlier| is_interim(earlier, &report));
                    reports.push(report);
                }
            }
            Some(Err(cause)) if inside.starts_with("\"fio version\"") => {
                fault.get_or_insert_with(|| {
                    let line = text[..start].matches('\n').count() + cause.line();
                    let what = if cause.is_eof() { "is cut short" } else { "is broken" };
                    format!("fio's JSON {what} at line {line}; run fio again, with --output=FILE")
                });
                from = text[from..].find("\n{").map_or(text.len(), |next| from + next);
            }
            _ => {}
        }
    }
    (reports, fault)
}

/// With `--client` the jobs have another key, and their sum follows them.
fn jobs_of(report: &Value) -> Vec<Job<'_>> {
    let jobs = ["jobs", "client_stats"].into_iter().filter_map(|key| report[key].as_array()).flatten();
    jobs.filter(|job| job.is_object() && job["jobname"] != "All clients").map(|job| Job::new(report, job)).collect()
}

/// `--status-interval` prints the same jobs again and again, with their totals so far.
fn is_interim(earlier: &Value, later: &Value) -> bool {
    let (before, after) = (jobs_of(earlier), jobs_of(later));
    earlier["global options"] == later["global options"]
        && before.len() == after.len()
        && before.iter().zip(&after).all(|(before, after)| after.continues(before))
}

fn groups_of(report: &Value) -> Vec<Vec<Job<'_>>> {
    let mut groups: Vec<Vec<Job<'_>>> = Vec::new();
    for job in jobs_of(report) {
        match groups.last_mut() {
            Some(group) if group.last().is_some_and(|last| job.runs_beside(last)) => group.push(job),
            _ => groups.push(vec![job]),
        }
    }
    groups
}

fn why_no_jobs(text: &str, reports: usize) -> String {
    let has_line = |test: fn(&str) -> bool| text.lines().any(test);
    match () {
        () if reports > 0 => "fio's report has no jobs; see what fio said when it ran".into(),
        () if text.trim().is_empty() => "it is empty; see what fio said when it ran".into(),
        () if has_line(|line| line.contains(";fio-")) => format!("it is fio's terse output; {REMEDY}"),
        () if text.contains("(groupid=") => format!("it is fio's normal output; {REMEDY}"),
        () if has_line(|line| line.trim() == "[global]") => format!("it is a job file and no result; {REMEDY}"),
        () => format!("it has no report of fio's; {REMEDY}"),
    }
}
