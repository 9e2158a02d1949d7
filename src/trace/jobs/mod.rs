//! fio's job files. A [`JobFile`] has each job's [`Options`], and makes the [`Job`]s that give requests to a drive.
//!
//! A job is no trace: when its next request comes, and how many there are, depends on how fast the drive is.

mod addresses;
mod job;
mod options;
mod support;

pub(crate) use job::Job;
pub(crate) use options::Options;
pub(crate) use support::is_listed;

use super::{Origin, Trace};
use crate::base::{Bytes, Error, Note, Random, Result, excerpt, note};
use crate::files::overwrite::head_of;
use crate::files::{decoded, read_small_text};

/// What results give as the format.
pub(crate) const FORMAT: &str = "fio-job";
/// With the copies that `numjobs` makes.
const JOB_LIMIT: u64 = 256;
const OPTION_LIMIT: usize = 1000;
/// Files begin at multiples of this.
const FILE_ALIGNMENT: u64 = 1 << 20;

#[derive(Debug)]
pub(crate) struct JobFile {
    /// Each job's name and options.
    sections: Vec<(String, Options)>,
}

/// The lines that are neither blank nor comments, with their numbers.
fn statements(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let lines = text.lines().map(|line| line.split([';', '#']).next().unwrap_or_default().trim());
    (1..).zip(lines).filter(|(_, line)| !line.is_empty())
}

fn section_name(line: &str) -> Option<&str> {
    line.strip_prefix('[')?.strip_suffix(']')
}

/// Replaces each `${NAME}` by that variable of the environment, as fio does. One that is not set stays as it is.
fn expanded(value: &str) -> String {
    let mut parts = value.split("${");
    let first = parts.next().unwrap_or_default().to_owned();
    let known = |part: &str| part.split_once('}').and_then(|(name, rest)| Some(std::env::var(name).ok()? + rest));
    parts.fold(first, |text, part| text + &known(part).unwrap_or_else(|| format!("${{{part}")))
}

impl Trace {
    /// `None` unless it is a job file, which begins with a section.
    pub(crate) fn job_file(&self) -> Result<Option<JobFile>> {
        let begins = |text: &str| statements(text).next().map(|(_, line)| section_name(line).is_some());
        let text = match &self.origin {
            _ if self.options.format.is_some() => None,
            Origin::File(path) if head_of(path).is_some_and(|head| begins(&decoded(&head)) != Some(false)) => {
                read_small_text(path).ok()
            }
            Origin::Content(content) if content.len() <= 1 << 20 => Some(decoded(content)),
            _ => None,
        };
        let text = text.filter(|text| super::format::other_simulators(text).is_none());
        let Some(text) = text.filter(|text| begins(text) == Some(true)) else { return Ok(None) };
        if let Some((option, _)) =
            self.options.given.iter().find(|(name, value)| name != "streams-from" || value != "tenant")
        {
            return Err(Error::settings(format!("--{option} is for traces, and this is a fio job file; leave it out"))
                .at(&self.name));
        }
        JobFile::parse(&text).map(Some).map_err(|error| error.at(&self.name))
    }
}

impl JobFile {
    /// A `[global]` section holds for the jobs after it.
    fn parse(text: &str) -> Result<Self> {
        let (mut global, mut sections, mut is_global) = (Options::default(), Vec::<(String, Options)>::new(), false);
        for (number, line) in statements(text) {
            let fault = |cause: &str| Error::input(format!("line {number}: {}: {cause}", excerpt(line.as_bytes())));
            if let Some(name) = section_name(line) {
                is_global = name == "global";
                sections.extend((!is_global).then(|| (name.to_owned(), global.clone())));
            } else if line.starts_with("include ") {
                return Err(fault("nandlab opens no other file; paste its lines in"));
            } else {
                let (name, value) = line.split_once('=').unwrap_or((line, ""));
                let options = sections.last_mut().filter(|_| !is_global).map_or(&mut global, |(_, options)| options);
                options.set(name.trim(), &expanded(value.trim()), number);
                if options.0.len() > OPTION_LIMIT {
                    return Err(fault("it is past the limit of 1,000 options"));
                }
            }
            if sections.len() as u64 > JOB_LIMIT {
                return Err(too_many());
            }
        }
        if sections.is_empty() {
            return Err(Error::input("it has no job; add a section such as [reader] below [global]"));
        }
        sections.iter().try_for_each(|(_, options)| support::check(options))?;
        Ok(Self { sections })
    }

    /// What a reader should know of how it is run.
    pub fn notes(&self) -> Vec<Note> {
        let any = |applies: fn(&Options) -> bool| self.sections.iter().any(|(_, options)| applies(options));
        let notes = [
            any(|job| !job.is_direct())
                .then(|| note!("no-page-cache", "there is no page cache here, so every job runs as with direct=1")),
            any(|job| job.number("iodepth") > Some(job.depth())).then(|| {
                note!(
                    "synchronous-engine",
                    "as in fio, a synchronous engine has one request in flight whatever iodepth says"
                )
                .advice("set ioengine=libaio")
            }),
        ];
        notes.into_iter().flatten().collect()
    }

    /// Jobs that name one file share its addresses. The files lie one after another on a drive of `capacity` bytes.
    pub fn jobs(&self, capacity: u64, seed: u64) -> Result<Vec<Job>> {
        let (mut jobs, mut files, mut random) = (Vec::new(), Vec::<(String, u64)>::new(), Random::new(seed, "fio"));
        for (name, options) in &self.sections {
            let copies = options.parsed("numjobs", |text| options.quantity(text).filter(|&count| count > 0))?;
            if copies.unwrap_or(1) > JOB_LIMIT - jobs.len() as u64 {
                return Err(too_many());
            }
            for copy in 0..copies.unwrap_or(1) {
                let name = options.given("name").map_or(name, |given| &given.value);
                let name = if copies > Some(1) { format!("{name}.{copy}") } else { name.clone() };
                let job = Job::new(name, options, copy, capacity, random.bits())?;
                // Without a name, fio makes a file for each job. Without a size too, only the drive can be meant.
                let is_own = options.given("size").is_some() && options.given("uri").is_none();
                let own = || if is_own { format!("\0{}", jobs.len()) } else { String::new() };
                let file = options.given("filename").map_or_else(own, |given| given.value.clone());
                let at = files.iter().position(|(known, _)| *known == file).unwrap_or_else(|| {
                    files.push((file, 0));
                    files.len() - 1
                });
                files[at].1 = files[at].1.max(job.region.end);
                jobs.push((job, at));
            }
        }
        if files.iter().filter(|(name, _)| name.starts_with("/dev/")).count() > 1 {
            return Err(Error::input("its jobs name several devices in filename, and there is one drive; keep one"));
        }
        let start_of = |at: usize| files[..at].iter().map(|(_, end)| end.next_multiple_of(FILE_ALIGNMENT)).sum::<u64>();
        let end = start_of(files.len() - 1) + files[files.len() - 1].1;
        if end > capacity {
            let (end, capacity) = (Bytes(end).rounded(), Bytes(capacity).rounded());
            return Err(Error::input(format!(
                "its files take {end}, and the drive has {capacity}; give each job a smaller size, or all one filename"
            )));
        }
        Ok(jobs.into_iter().map(|(job, at)| job.in_file_at(start_of(at))).collect())
    }
}

fn too_many() -> Error {
    Error::input(format!("it has over the limit of {JOB_LIMIT} jobs; raise iodepth in place of numjobs"))
}
