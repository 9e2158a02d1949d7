//! Finds the reports in fio's output, and makes a measurement of each set of jobs that ran together.

mod flow;
mod group;
mod job;
mod report;
mod schedule;

use serde_json::Value;

use super::workload::Measurement;
use crate::base::excerpt;
use crate::collections::distinct;
use job::Job;
use report::Report;
use schedule::Schedule;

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
    pub(super) fn add(&mut self, file: &str, text: &str) {
        let (reports, fault) = reports_in(text);
        let schedules: Vec<_> = reports.iter().map(|report| Schedule::of(report.jobs())).collect();
        let groups: usize = schedules.iter().map(|schedule| schedule.groups.len()).sum();
        let fault = fault.or_else(|| (groups == 0).then(|| why_no_jobs(text, reports.len())));
        self.skipped.extend(fault.map(|fault| (file.into(), fault)));
        for (report, schedule) in reports.iter().zip(schedules) {
            let fault = several_drives(report, &schedule).or(schedule.fault);
            self.cautions.extend(schedule.caution.map(|caution| (file.into(), caution)));
            for group in &schedule.groups {
                let name_of =
                    |job: &Job<'_>| match groups == 1 && group.iter().all(|other| job.shares(other, "jobname")) {
                        true => file.into(),
                        false => format!("{file}:{}", excerpt(job.name().as_bytes())),
                    };
                match fault.clone().map_or_else(|| group::measurement(group, name_of), Err) {
                    Ok((measurement, cautions)) => {
                        self.measurements.push(measurement);
                        self.cautions.extend(cautions);
                    }
                    Err(cause) => self.skipped.push((name_of(&group[0]), cause)),
                }
            }
        }
    }
}

fn several_drives(report: &Report, schedule: &Schedule<'_>) -> Option<String> {
    let named = distinct(schedule.groups.iter().flatten().flat_map(|job| job.options.devices()));
    let busy = report.busy_disks().into_iter().map(String::from).collect();
    let names: Vec<String> = [named, busy].into_iter().find(|names| names.len() > 1)?;
    Some(format!("it ran on several devices ({}); measure one drive", excerpt(names.join(", ").as_bytes())))
}

/// The final reports among any other text, and what is wrong with the first that is broken.
fn reports_in(text: &str) -> (Vec<Report>, Option<String>) {
    // fio prints its floats with C's `%f`, which is not always JSON.
    let text = ["-nan", "nan", "inf"]
        .iter()
        .fold(text.to_owned(), |text, word| text.replace(&format!("\" : {word}"), "\" : null"));
    let (mut reports, mut fault, mut from) = (Vec::<Report>::new(), None, 0);
    while let Some(start) = text[from..].find('{').map(|found| from + found) {
        from = start + 1;
        let inside = text[from..].trim_start();
        if !inside.starts_with('"') {
            continue;
        }
        let mut values = serde_json::Deserializer::from_str(&text[start..]).into_iter::<Value>();
        match values.next() {
            Some(Ok(value)) => {
                from = start + values.byte_offset();
                let is_report = ["fio version", "jobs", "client_stats"].iter().any(|key| value.get(key).is_some());
                match is_report.then(|| serde_json::from_str::<Report>(&text[start..from])) {
                    Some(Ok(report)) => {
                        reports.pop_if(|earlier| report.continues(earlier));
                        reports.push(report);
                    }
                    Some(Err(cause)) => _ = fault.get_or_insert_with(|| broken(&text[..start], &cause)),
                    None => {}
                }
            }
            Some(Err(cause)) if inside.starts_with("\"fio version\"") => {
                fault.get_or_insert_with(|| broken(&text[..start], &cause));
                from = text[from..].find("\n{").map_or(text.len(), |next| from + next);
            }
            _ => {}
        }
    }
    (reports, fault)
}

fn broken(before: &str, cause: &serde_json::Error) -> String {
    let line = before.matches('\n').count() + cause.line();
    let what = if cause.is_eof() { "is cut short" } else { "is broken" };
    format!("fio's JSON {what} at line {line}; run fio again, with --output=FILE")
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
