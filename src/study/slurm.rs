//! Runs the shards of a sweep as a Slurm job array, and runs again those that are lost.

use std::path::{Path, absolute};
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::error::{Error, Result};
use crate::files::{create_folder, shell_word, write_whole};

const ATTEMPTS: usize = 3;
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// How often in a row the controller may fail to answer.
const MOST_SILENCES: u32 = 20;

pub(crate) struct JobArray<'a> {
    pub study: &'a Path,
    pub out: &'a Path,
    pub tasks: usize,
    /// Further arguments for `sbatch`.
    pub options: &'a [String],
}

fn quoted(path: &Path) -> Result<String> {
    let path = absolute(path).map_err(|cause| Error::output(path.display(), cause))?;
    let text = path
        .to_str()
        .ok_or_else(|| Error::settings(format!("{} is not UTF-8; rename it for --slurm", path.display())))?;
    Ok(shell_word(text))
}

impl JobArray<'_> {
    /// A task that ends by itself leaves a mark, even if some of its points failed.
    fn script(&self, folder: &Path) -> Result<String> {
        let program = std::env::current_exe().map_err(|cause| Error::output("the job script", cause))?;
        let [program, study, out, folder] =
            [quoted(&program)?, quoted(self.study)?, quoted(self.out)?, quoted(folder)?];
        Ok(format!(
            "#!/bin/sh\nexec >{folder}/\"$SLURM_ARRAY_TASK_ID\".log 2>&1\n\
             {program} sweep {study} --out {out} --shard \"$SLURM_ARRAY_TASK_ID\"/{}\n\
             [ $? -le 2 ] && : >{folder}/\"$SLURM_ARRAY_TASK_ID\".done\n",
            self.tasks
        ))
    }

    /// Returns when every task has ended by itself. `say` hears of each submission.
    pub fn execute(&self, say: impl Fn(&str)) -> Result<()> {
        let folder = self.out.join("slurm");
        create_folder(&folder)?;
        let (script, mark) = (folder.join("task.sh"), |task: usize| folder.join(format!("{task}.done")));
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
        sbatch.args(["--job-name=nandlab", "--output=/dev/null"]).args(self.options);
        sbatch.args(["--parsable", &format!("--array={array}")]).arg(Path::new(".").join(script));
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
