//! Runs the shards of a sweep as a Slurm job array, and runs again those that are lost.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf, absolute};
use std::process::{Command, Stdio};
use std::time::Duration;

use super::file::Study;
use super::summary::Findings;
use super::sweep::{STORE, Work, sweep};
use crate::base::{Error, Result};
use crate::files::overwrite::{begins_with, head_of, spare_foreign};
use crate::files::{create_folder, shell_word, write_whole};

const ATTEMPTS: usize = 3;
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// How often in a row the controller may fail to answer.
const MOST_SILENCES: u32 = 20;
const DEFAULT_TASKS: usize = 100;
/// By this a job script is known to be ours.
const SCRIPT_START: &str = "#!/bin/sh\nexec >";

pub(crate) struct JobArray<'a> {
    /// The words of the sweep that each task runs a shard of. Its paths are absolute.
    command: Vec<OsString>,
    out: &'a Path,
    tasks: usize,
    /// How many may run at once, as `%4`; or nothing.
    throttle: String,
    /// Further arguments for `sbatch`.
    options: Vec<&'a str>,
}

/// Takes `--array` out of sbatch's arguments, in any of its spellings, and returns its last value.
fn take_array<'a>(options: &mut Vec<&'a str>) -> Option<&'a str> {
    let (mut given, mut array) = (std::mem::take(options).into_iter(), None);
    while let Some(option) = given.next() {
        let (name, value) = option.split_once('=').map_or((option, None), |(name, value)| (name, Some(value)));
        if option == "-a" || name.starts_with("--ar") && "--array".starts_with(name) {
            array = value.or_else(|| given.next()).or(Some(""));
        } else if let Some(value) = option.strip_prefix("-a") {
            array = Some(value);
        } else {
            options.push(option);
        }
    }
    array
}

/// The number of tasks in a value such as `0-15:4,20%2`, and its throttle.
fn parse_array(text: &str) -> Option<(usize, String)> {
    let (ranges, throttle) = text.split_at(text.find('%').unwrap_or(text.len()));
    let count = |range: &str| {
        let (range, step) = range.split_once(':').unwrap_or((range, "1"));
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        let span = last.parse::<u32>().ok()?.checked_sub(first.parse().ok()?)?;
        Some(span.checked_div(step.parse().ok()?)? as usize + 1)
    };
    Some((ranges.split(',').map(count).sum::<Option<_>>()?, throttle.into()))
}

/// The most tasks that the cluster takes in an array numbered from 1, if it says.
fn most_tasks() -> Option<usize> {
    let config = ask(Command::new("scontrol").args(["show", "config"])).ok()?.ok()?;
    let limit = |key: &str| {
        let rest = config.split_once(key)?.1.trim_start_matches([' ', '=']);
        rest.split(|c: char| !c.is_ascii_digit()).next()?.parse::<usize>().ok()
    };
    [limit("MaxArraySize").map(|size| size.saturating_sub(1)), limit("max_array_tasks")].into_iter().flatten().min()
}

fn quoted(word: &OsStr) -> Result<String> {
    let not_text = || Error::settings(format!("{} is not UTF-8; rename it for --slurm", word.display()));
    word.to_str().map(shell_word).ok_or_else(not_text)
}

impl<'a> JobArray<'a> {
    /// An `--array` among the `options` gives the number of tasks, as `wanted` does.
    pub fn new(command: Vec<OsString>, out: &'a Path, wanted: Option<usize>, options: &'a [String]) -> Result<Self> {
        let mut options = options.iter().map(String::as_str).collect();
        let own = take_array(&mut options).map(|text| match parse_array(text) {
            Some((count, _)) if wanted.is_some_and(|wanted| wanted != count) => {
                Err(Error::settings(format!("--array={text} has {count} tasks, which --tasks contradicts; keep one")))
            }
            Some(array) => Ok(array),
            None => {
                Err(Error::settings(format!("--array={text}: expected tasks such as 1-20, or 1-20%4 for 4 at once")))
            }
        });
        let (tasks, throttle) = own.transpose()?.unwrap_or((wanted.unwrap_or(DEFAULT_TASKS), String::new()));
        Ok(Self { command, out, tasks, throttle, options })
    }

    /// Runs a study on the cluster and collects its points. `say` hears of each step.
    pub fn sweep(mut self, study: &Study, say: impl Fn(&str)) -> Result<Findings> {
        study.check_traces()?;
        self.tasks = self.tasks.min(study.grid.points());
        if let Some(most) = most_tasks().filter(|&most| most < self.tasks) {
            if most == 0 {
                return Err(Error::settings(
                    "this cluster's MaxArraySize allows no job array; submit jobs with --shard",
                ));
            }
            say(&format!(
                "the cluster's MaxArraySize or max_array_tasks allows {most} tasks, so these share the points"
            ));
            self.tasks = most;
        }
        self.execute(say)?;
        let work = Work::Collect { shards: self.tasks, excuse: &|task| self.failure_of(task) };
        let findings = sweep(study, &self.out.join(STORE), work, &|_| {})?;
        if findings.cells.is_empty() {
            let cause = self.failure_of(1);
            return Err(cause.reworded(format!(
                "no point came back from the cluster; check that its nodes see the study and the traces under the same \
                 paths\n  {cause}"
            )));
        }
        Ok(findings)
    }

    fn file_of(&self, task: usize, ending: &str) -> PathBuf {
        self.out.join("slurm").join(format!("{task}.{ending}"))
    }

    fn failure_of(&self, task: usize) -> Error {
        let log = self.file_of(task, "log");
        let head = String::from_utf8_lossy(&head_of(&log).unwrap_or_default()).into_owned();
        let first = head.lines().find_map(|line| line.strip_prefix("failed: ").or(line.strip_prefix("error: ")));
        let quote = first.map(|fault| format!(", whose first fault is: {fault}")).unwrap_or_default();
        Error::simulation(format!("task {task} gave no result; see {}{quote}", log.display()))
    }

    /// A task that ends by itself leaves a mark, even if some of its points failed.
    fn script(&self, folder: &Path) -> Result<String> {
        let command = self.command.iter().map(|word| quoted(word)).collect::<Result<Vec<_>>>()?.join(" ");
        let folder = quoted(absolute(folder).map_err(|cause| Error::output(folder.display(), cause))?.as_os_str())?;
        Ok(format!(
            "{SCRIPT_START}{folder}/\"$SLURM_ARRAY_TASK_ID\".log 2>&1\n\
             {command} --shard \"$SLURM_ARRAY_TASK_ID\"/{}\n\
             [ $? -le 2 ] && : >{folder}/\"$SLURM_ARRAY_TASK_ID\".done\n",
            self.tasks
        ))
    }

    /// Returns when every task has ended by itself.
    fn execute(&self, say: impl Fn(&str)) -> Result<()> {
        let folder = self.out.join("slurm");
        create_folder(&folder)?;
        let (script, mark) = (folder.join("task.sh"), |task: usize| self.file_of(task, "done"));
        let is_ours = begins_with(&script, SCRIPT_START);
        let written = (1..=self.tasks).flat_map(|task| [self.file_of(task, "log"), mark(task)]);
        written.chain([script.clone()]).try_for_each(|path| spare_foreign(&path, |_| is_ours))?;
        write_whole(&script, self.script(&folder)?)?;
        for old in (1..=self.tasks).map(mark).filter(|mark| mark.exists()) {
            std::fs::remove_file(&old).map_err(|cause| Error::output(old.display(), cause))?;
        }
        let mut array = format!("1-{}", self.tasks);
        for attempt in 0..ATTEMPTS {
            say(&format!("{} tasks {array}", if attempt == 0 { "submitting" } else { "submitting again the lost" }));
            let job = self.submit(&script, &array)?;
            say(&format!("waiting for job {job}, which goes on if this is stopped; scancel ends it"));
            await_job(&job)?;
            let lost: Vec<String> =
                (1..=self.tasks).filter(|&task| !mark(task).exists()).map(|task| task.to_string()).collect();
            if lost.is_empty() {
                return Ok(());
            }
            array = lost.join(",");
        }
        Err(Error::simulation(format!(
            "tasks {array} were lost {ATTEMPTS} times; see their logs in {}. Nodes must share that folder, and may need \
             more memory or time, as in --sbatch=--mem=8G. Finished points are kept",
            folder.display()
        )))
    }

    /// Returns the job's number, followed on a federation by `;` and its cluster.
    fn submit(&self, script: &Path, array: &str) -> Result<String> {
        let mut sbatch = Command::new("sbatch");
        sbatch.args(["--job-name=nandlab", "--output=/dev/null"]).args(&self.options);
        sbatch.args(["--parsable", &format!("--array={array}{}", self.throttle)]).arg(Path::new(".").join(script));
        let job = ask(&mut sbatch)?.map_err(|cause| Error::settings(format!("Slurm refused the job: {cause}")))?;
        job.lines().last().map(Into::into).ok_or_else(|| Error::settings("sbatch queued no job; check --sbatch"))
    }
}

/// What one of Slurm's commands printed, or its complaint.
fn ask(command: &mut Command) -> Result<Result<String, String>> {
    let output = command.stdin(Stdio::null()).output().map_err(|cause| {
        Error::settings(format!("cannot run {}: {cause}; use --slurm on a login node", command.get_program().display()))
    })?;
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim().to_owned();
    Ok(if output.status.success() { Ok(text(&output.stdout)) } else { Err(text(&output.stderr)) })
}

/// `sbatch --wait` will not do: it can return as soon as one task of an array is cancelled.
fn await_job(job: &str) -> Result<()> {
    let (mut pause, mut silences) = (Duration::from_millis(250), 0);
    let mut squeue = Command::new("squeue");
    squeue
        .args(["--noheader", "--format=%i"])
        .args(["--jobs=", "--clusters="].iter().zip(job.split(';')).map(|(flag, value)| format!("{flag}{value}")));
    // A user's own defaults could hide the job.
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("SQUEUE_")) {
        squeue.env_remove(name);
    }
    loop {
        std::thread::sleep(pause);
        pause = pause.mul_f64(1.2).min(LONGEST_PAUSE);
        match ask(&mut squeue)? {
            Ok(tasks) if tasks.lines().all(|line| line.starts_with("CLUSTER")) => return Ok(()),
            Ok(_) => silences = 0,
            Err(cause) if cause.contains("Invalid job id") => return Ok(()),
            Err(cause) if silences == MOST_SILENCES => {
                return Err(Error::simulation(format!(
                    "cannot follow job {job}: {cause}; once it has ended, run this again"
                )));
            }
            Err(_) => silences += 1,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_users_array_is_found_in_every_spelling_and_counted() {
        for given in ["--array=1-4", "--array 1-4", "--arr=1-4", "-a1-4", "-a 1-4", "-a9 --array=1-4"] {
            let mut options: Vec<&str> = ["--account=a"].into_iter().chain(given.split(' ')).chain(["-c2"]).collect();
            assert_eq!((take_array(&mut options), options), (Some("1-4"), vec!["--account=a", "-c2"]));
        }
        assert_eq!(parse_array("0-15:4,20%2"), Some((5, "%2".into())));
        assert!(["", "4-1", "1-4:0", "x"].into_iter().all(|text| parse_array(text).is_none()));
    }
}
