//! A sweep with plugins runs its points in processes of their own. Python uses one core in a process, and a plugin can
//! end that.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use rayon::prelude::*;

use super::progress::Bar;
use crate::base::{Error, Result};
use crate::files::temporary::{Temporary, remove_all_and};
use crate::study::{Attempts, Shard};

/// More shards than cores even out their lengths.
const SHARDS_PER_CORE: usize = 4;
const PARENT_POLL: Duration = Duration::from_millis(100);

/// What makes a sweep a worker of another.
#[derive(clap::Args)]
pub(super) struct Worker {
    /// The file in which it lists the points that it tries
    #[arg(long, hide = true, requires = "parent")]
    attempts: Option<PathBuf>,
    /// The process of the sweep that it works for
    #[arg(long, hide = true, requires = "attempts")]
    parent: Option<u32>,
}

impl Worker {
    /// `None` unless it is a worker. One ends when its sweep does, however that is ended.
    pub fn begin(&self) -> Option<Attempts> {
        let (list, parent) = self.attempts.clone().zip(self.parent)?;
        let attempts = Attempts::listed_in(&list);
        // Without the thread it runs on to the end of its shard.
        #[cfg(unix)]
        let _ = std::thread::Builder::new().name("parent".into()).spawn(move || {
            while std::os::unix::process::parent_id() == parent {
                std::thread::sleep(PARENT_POLL);
            }
            let _ = std::fs::remove_file(list);
            remove_all_and(|| std::process::exit(1))
        });
        Some(attempts)
    }
}

/// Starts a worker again for as long as points end it.
fn run_shard(words: &[OsString], Shard { index, count }: Shard) -> Result<Attempts> {
    let folder = std::env::temp_dir();
    let (_, list) = Temporary::create(&folder, true).map_err(|cause| Error::output(folder.display(), cause))?;
    let mut command = Command::new(&words[0]);
    command.args(&words[1..]).args([
        "--shard",
        &format!("{index}/{count}"),
        "--parent",
        &std::process::id().to_string(),
    ]);
    command.arg("--attempts").arg(list.path()).env("RAYON_NUM_THREADS", "1");
    command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
    while let Ok(status) = command.status() {
        let ended = Error::simulation(format!(
            "its process ended before it did ({status}); a plugin may have crashed, called exit, or run out of memory. \
             `nandlab run` with the same parts shows what they print"
        ));
        if !Attempts::listed_in(list.path()).fail_unfinished(&ended)? {
            break;
        }
    }
    Ok(Attempts::listed_in(list.path()))
}

/// Runs a `shard` of a study of so many `points`, with the sweep that `words` start. The caller runs any points that are
/// left, as when no process can be started.
pub(super) fn run(words: &[OsString], shard: Shard, points: usize) -> Result<Attempts> {
    let parts = points.div_ceil(shard.count).clamp(1, SHARDS_PER_CORE * rayon::current_num_threads());
    let (shards, done, bar) = (Vec::from_iter(shard.split(parts)), AtomicUsize::new(0), Bar::new());
    let run_and_show = |shard: Shard| {
        let attempts = run_shard(words, shard);
        bar.show_share((done.fetch_add(1, Relaxed) + 1) as f64 / parts as f64);
        attempts
    };
    shards.into_par_iter().with_max_len(1).map(run_and_show).collect::<Result<Vec<_>>>().map(Attempts::gathered)
}
