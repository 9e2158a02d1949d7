//! Keeps each of a study's points under a key made of its inputs.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use sha2::{Digest, Sha256};

use super::attempts::Attempts;
use super::file::Study;
use super::grid::Wanted;
use super::store::{load, save, without_bulk};
use super::summary::Findings;
use crate::base::{Error, Result, hex};
use crate::collections::distinct;
use crate::config::{FileRead, Part};
use crate::files::create_folder;
use crate::run::{Run, RunResult};
use crate::trace::Trace;

/// The folder for the points, within that of a study.
pub(crate) const STORE: &str = "points";

/// The `index`th of `count` even parts of a study's points, from 1.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Shard {
    pub index: usize,
    pub count: usize,
}

impl Shard {
    pub const WHOLE: Self = Self { index: 1, count: 1 };

    /// So many even parts of it.
    pub fn split(self, parts: usize) -> impl Iterator<Item = Self> {
        (1..=parts).map(move |part| Self { index: (self.index - 1) * parts + part, count: self.count * parts })
    }

    pub fn parse(text: &str) -> Result<Self, String> {
        let numbers =
            text.split_once('/').and_then(|(index, count)| Some((index.parse().ok()?, count.parse::<u32>().ok()?)));
        let shard = numbers.map(|(index, count)| Self { index, count: count as usize });
        shard
            .filter(|shard| (1..=shard.count).contains(&shard.index))
            .ok_or_else(|| "expected I/N with I from 1 to N, as in 2/8".into())
    }
}

/// Neighbouring points stay together, so that a shard parses few traces.
fn shard_of(point: usize, points: usize, shards: usize) -> usize {
    (point as u128 * shards as u128 / points as u128) as usize + 1
}

/// What becomes of the points that the store lacks.
#[derive(Clone, Copy)]
pub(crate) enum Work<'a> {
    /// Those that have failed in some `Attempts` are not tried again.
    Run(Shard, Option<&'a Attempts>),
    /// Others were to run them, so each fails with the `excuse` for its shard.
    Collect { shards: usize, excuse: &'a (dyn Fn(usize) -> Error + Sync) },
}

impl Work<'_> {
    pub const ALL: Self = Self::Run(Shard::WHOLE, None);
}

/// The files that parts have read, as they are now. Each is hashed once.
#[derive(Default)]
struct PartFiles(Mutex<BTreeMap<String, FileRead>>);

impl PartFiles {
    fn are_as_read(&self, stored: &RunResult, parts: &[Part]) -> bool {
        let (read, mut known) = (&stored.runtime.files_read, self.0.lock().unwrap_or_else(PoisonError::into_inner));
        let mut is_same = |then: &FileRead| {
            known.entry(then.file.clone()).or_insert_with(|| FileRead::now(then.file.as_ref())) == then
        };
        // A plugin that has read files lists itself too. A copy of it elsewhere would read the files beside that.
        let is_listed = |plugin: &str| {
            let own = std::fs::canonicalize(plugin).ok();
            read.iter().any(|listed| std::fs::canonicalize(&listed.file).ok() == own)
        };
        let mut plugins = parts.iter().filter_map(|part| part.spec.plugin.as_ref()).peekable();
        let is_in_place = read.is_empty() || plugins.peek().is_none() || plugins.any(|plugin| is_listed(&plugin.file));
        is_in_place && read.iter().all(&mut is_same)
    }
}

/// Takes from `store` the points that it has, and adds the rest. `progress` hears the share that is done.
pub(crate) fn sweep(study: &Study, store: &Path, work: Work<'_>, progress: &(dyn Fn(f64) + Sync)) -> Result<Findings> {
    create_folder(store)?;
    let (points, reused) = (study.grid.points(), AtomicUsize::new(0));
    let is_ours =
        |&at: &usize| !matches!(work, Work::Run(shard, _) if shard_of(at, points, shard.count) != shard.index);
    let (files, untried) = (PartFiles::default(), Attempts::default());
    let attempts = if let Work::Run(_, Some(attempts)) = work { attempts } else { &untried };
    let obtain = |run: Run, Wanted { point, is_extra, digest, .. }: Wanted<'_>| {
        let parts = run.parts()?;
        let versions: Option<Vec<_>> =
            parts.iter().filter(|of| !of.spec.is_built_in).map(|of| of.spec.version.as_ref()).collect();
        let (release, source) = (env!("CARGO_PKG_VERSION"), env!("NANDLAB_SOURCE"));
        let inputs = format!("{release} {source} {versions:?} {digest} {}", run.identity());
        let path = store.join(hex(&Sha256::digest(inputs)[..16]) + ".json");
        let is_keyed = versions.is_some();
        if is_keyed && let Some(stored) = load(&path).ok().filter(|stored| files.are_as_read(stored, &parts)) {
            reused.fetch_add((!is_extra && !attempts.has_stored(point)).into(), Relaxed);
            let plugins = distinct(parts.iter().filter_map(|part| part.spec.plugin.clone()));
            return Ok(without_bulk(RunResult { plugins, ..stored }, path));
        }
        if let Work::Collect { shards, excuse } = work {
            return Err(excuse(shard_of(point, points, shards)));
        }
        let result = run.execute_catching()?;
        if !is_keyed {
            return Ok(result);
        }
        save(&result, &path)?;
        if !is_extra {
            attempts.list_stored()?;
        }
        Ok(without_bulk(result, path))
    };
    let findings = study.grid.execute((0..points).filter(is_ours), attempts, Trace::parsed, obtain, progress)?;
    Ok(Findings { reused: reused.into_inner(), ..findings })
}
