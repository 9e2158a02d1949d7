//! Runs the shards of a sweep as a Slurm job array, and runs again those that are lost.

use std::path::{Path, absolute};
use std::process::{Command, Stdio};

use crate::error::{Error, Result};
use crate::files::{create_folder, shell_word, write_whole};

const ATTEMPTS: usize = 3;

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
            self.submit(&script, &array)?;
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

    fn submit(&self, script: &Path, array: &str) -> Result<()> {
        let mut sbatch = Command::new("sbatch");
        sbatch.args(["--job-name=nandlab", "--output=/dev/null"]).args(self.options);
        sbatch.args(["--wait", "--parsable", &format!("--array={array}")]).arg(Path::new(".").join(script));
        let output = sbatch.stdin(Stdio::null()).output();
        let output = output
            .map_err(|cause| Error::settings(format!("cannot run sbatch: {cause}; use --slurm on a login node")))?;
        // It prints the job's number once that is queued. Its exit code is that of the tasks.
        if output.stdout.is_empty() {
            return Err(Error::settings(format!(
                "Slurm refused the job: {}",
                String::from_utf8_lossy(&output.stderr).trim()
            )));
        }
        Ok(())
    }
}
