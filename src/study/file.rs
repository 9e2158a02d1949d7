//! A study file, and the grid of runs that it describes.

use std::collections::HashSet;
use std::path::Path;

use super::grid::{Grid, Variant};
use super::names::short_names;
use crate::base::{Error, Result, Stop, excerpt, unknown};
use crate::cache::{Measures, Scheme};
use crate::config::Registry;
use crate::config::settings::{Value, parse_within};
use crate::config::toml_file::{self, Entry};
use crate::device::Device;
use crate::files::read_small_text;
use crate::run::{Run, provisional_size};
use crate::trace::Trace;

const FILE_VERSION: u32 = 1;
const POINT_LIMIT: usize = 100_000;
const KEYS: [&str; 14] = [
    "title",
    "traces",
    "policies",
    "caches",
    "devices",
    "seeds",
    "warmup",
    "repeat",
    "timing",
    "check",
    "measure",
    "explain",
    "fit_drive",
    "cache_only",
];

/// The grid of runs that a study file describes, as `nandlab sweep` runs it.
///
/// ```
/// use nandlab::{Study, Trace, policy::Registry};
///
/// let toml = "policies = ['lru', 'arc']\ncaches = ['1MiB', '4MiB']";
/// let study = Study::new([Trace::new("synth:zipf:requests=2000")], toml, Registry::default())?;
/// let folder = tempfile::tempdir().unwrap();
/// assert_eq!(study.execute(folder.path())?.len(), 4);
/// assert!(folder.path().join("report.html").exists());
/// # Ok::<(), nandlab::Error>(())
/// ```
#[derive(Clone)]
pub struct Study {
    pub(crate) title: String,
    pub(crate) text: String,
    pub(crate) grid: Grid,
}

/// An entry's values, each read by `read`. They must be distinct, and at least one.
fn list<T>(entry: &Entry, read: impl Fn(&str) -> Result<T>) -> Result<Vec<T>> {
    let mut seen = HashSet::new();
    if let Some(value) = entry.values.iter().find(|value| !seen.insert(value.trim())) {
        return Err(Error::settings(format!("{} has {} twice; keep one", entry.key, excerpt(value.as_bytes()))));
    }
    if entry.values.is_empty() {
        return Err(Error::settings(format!("{} is empty; give at least one value", entry.key)));
    }
    entry.values.iter().map(|value| read(value.trim())).collect()
}

fn value<T: Value>(entry: &Entry, text: &str) -> Result<T> {
    parse_within(text, None)
        .map_err(|cause| Error::settings(format!("{} = {}: {cause}", entry.key, excerpt(text.as_bytes()))))
}

fn too_many() -> Error {
    Error::settings("the study has over the limit of 100,000 points; split it")
}

impl Study {
    /// Reads a study file. Paths in it are relative to its folder.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::load_with(path, &Registry::default())
    }

    /// The same with the parts of `registry`, which the study and its device files may name.
    pub fn load_with(path: impl AsRef<Path>, registry: &Registry) -> Result<Self> {
        Self::load_within(path.as_ref(), path.as_ref().parent().unwrap_or(Path::new("")), registry)
    }

    /// The same, where its paths are relative to `folder`.
    pub(crate) fn load_within(path: &Path, folder: &Path, registry: &Registry) -> Result<Self> {
        let (text, name) = (read_small_text(path)?, path.file_stem().unwrap_or_default().to_string_lossy());
        Self::assemble(&name, text, folder, Vec::new(), registry.clone()).map_err(|error| error.at(path.display()))
    }

    /// A study of `traces` and of any that the text of a study file names, with the parts of `registry`. Points
    /// with a part of your own are run afresh unless it has a [`version`](crate::policy::Spec::version).
    pub fn new(traces: impl IntoIterator<Item = Trace>, toml: &str, registry: Registry) -> Result<Self> {
        Self::assemble("study", toml.into(), Path::new(""), traces.into_iter().collect(), registry)
    }

    /// Lets `stop` end it. The points that are finished stay in its folder.
    #[must_use]
    pub fn stop_on(mut self, stop: &Stop) -> Self {
        self.grid.traces = self.grid.traces.into_iter().map(|trace| trace.stop_on(stop)).collect();
        self
    }

    /// Paths in the text are relative to `folder`.
    pub(crate) fn parse(name: &str, text: String, folder: &Path) -> Result<Self> {
        Self::assemble(name, text, folder, Vec::new(), Registry::default())
    }

    fn assemble(name: &str, text: String, folder: &Path, traces: Vec<Trace>, registry: Registry) -> Result<Self> {
        let mut entries = toml_file::entries(&text, FILE_VERSION)?;
        // Settings change the devices, and reading options the traces.
        entries.sort_by_key(|entry| (entry.key != "devices", entry.key.contains('.')));
        let base = Run::new(Trace::from_requests(name, [])).registry(registry.clone());
        let mut study = Self { title: name.into(), text, grid: Grid { traces, ..Grid::new(base) } };
        let (names, entries): (Vec<_>, Vec<_>) = entries.into_iter().partition(|entry| entry.key.starts_with("names."));
        for entry in &entries {
            study.apply(entry, folder, &registry).map_err(|error| error.at(format!("line {}", entry.line)))?;
        }
        if study.grid.traces.is_empty() {
            return Err(Error::settings("it names no trace; add a line such as traces = [\"hm_1.csv.gz\"]"));
        }
        study.grid.traces = study.grid.traces.iter().flat_map(Trace::apart).collect();
        study.rename(&names)?;
        let mut names = HashSet::new();
        if let Some(twice) = study.grid.traces.iter().find(|trace| !names.insert(trace.name())) {
            return Err(Error::settings(format!("two traces are called {}; keep one, or rename it", twice.name())));
        }
        if study.grid.points() > POINT_LIMIT {
            return Err(too_many());
        }
        if study.grid.base.is_timed() {
            study.grid.base = study.grid.base.measure("series");
        }
        Ok(study)
    }

    fn apply(&mut self, entry: &Entry, folder: &Path, registry: &Registry) -> Result<()> {
        let base = self.grid.base.clone();
        match entry.key.as_str() {
            "title" => self.title = entry.single()?.into(),
            "traces" => self.grid.traces.extend(list(entry, |name| Trace::within(folder, name))?),
            "policies" => {
                self.grid.policies = list(entry, |scheme| Scheme::parse(scheme, registry).map(|_| scheme.into()))?
            }
            "caches" => {
                self.grid.caches = list(entry, |size| {
                    Device::plain().set("cache.size", provisional_size(size)?).map(|_| Some(size.into()))
                })?
            }
            "seeds" => self.grid.seeds = list(entry, |seed| value(entry, seed))?,
            "repeat" => self.grid.base = base.repeat(value(entry, entry.single()?)?),
            "timing" => self.grid.base = base.timing(value(entry, entry.single()?)?),
            "check" => self.grid.base = base.check(value(entry, entry.single()?)?),
            "explain" => self.grid.base = base.explain(value(entry, entry.single()?)?),
            "fit_drive" => self.grid.base = base.fit_drive(value(entry, entry.single()?)?),
            "cache_only" => self.grid.base = base.cache_only(value(entry, entry.single()?)?),
            "measure" => {
                Measures::parse(&entry.values)?;
                self.grid.base = entry.values.iter().fold(base, |run, what| run.measure(what));
            }
            "devices" => self.vary(entry, "device", |variant, name| {
                Ok(Variant { device: Device::within(folder, name, registry)?, ..variant })
            })?,
            "warmup" => self.vary(entry, "warmup", |variant, amount| {
                base.clone().warmup_of(amount).map(|_| Variant { warmup: Some(amount.into()), ..variant })
            })?,
            "set.cache.size" => {
                return Err(Error::settings("give cache sizes as caches = [\"16MiB\"], above any [table]"));
            }
            key => match key.split_once('.') {
                Some(("set", key)) => self.vary(entry, key, |variant, text| {
                    Ok(Variant { device: variant.device.set(key, text)?, ..variant })
                })?,
                Some(("reading", option)) => {
                    let values = match option.replace('_', "-").as_str() {
                        "volume" | "member" => entry.values.clone(),
                        "columns" | "write-code" | "read-code" | "trim-code" => vec![entry.values.join(",")],
                        _ => vec![entry.single()?.into()],
                    };
                    let read =
                        |trace: &Trace| values.iter().try_fold(trace.clone(), |trace, value| trace.with(option, value));
                    self.grid.traces = self.grid.traces.iter().map(read).collect::<Result<_>>()?;
                }
                _ => {
                    return Err(Error::settings(
                        unknown("key", key, KEYS)
                            + " Settings go under [set], reading options under [reading], and traces' names under [names]",
                    ));
                }
            },
        }
        Ok(())
    }

    /// Each entry of `[names]` has a trace's full or short name as its key.
    fn rename(&mut self, entries: &[Entry]) -> Result<()> {
        let full: Vec<String> = self.grid.traces.iter().map(|trace| trace.name().into()).collect();
        let short = short_names(&full.iter().map(String::as_str).collect::<Vec<_>>());
        for entry in entries {
            let (key, line) = (&entry.key["names.".len()..], format!("line {}", entry.line));
            let found =
                [&full, &short].into_iter().find_map(|all| all.iter().position(|name| name.to_lowercase() == key));
            let missing = || Error::settings(unknown("trace", key, short.iter().map(String::as_str))).at(&line);
            let (at, name) = (found.ok_or_else(missing)?, entry.single().map_err(|error| error.at(&line))?.trim());
            if name.is_empty() {
                return Err(Error::settings(format!(
                    "{line}: the name of {key} is empty; give one, or remove the line"
                )));
            }
            if name.contains(char::REPLACEMENT_CHARACTER) {
                return Err(Error::settings(format!("{line}: the name of {key} is not UTF-8; save the file as UTF-8")));
            }
            self.grid.traces[at] = self.grid.traces[at].clone().renamed(name);
        }
        Ok(())
    }

    /// Multiplies the variants by an entry's values.
    fn vary(&mut self, entry: &Entry, name: &str, change: impl Fn(Variant, &str) -> Result<Variant>) -> Result<()> {
        if self.grid.variants.len().saturating_mul(entry.values.len()) > POINT_LIMIT {
            return Err(too_many());
        }
        let with = |variant: &Variant, text: &str| {
            let mut changed = change(variant.clone(), text)?;
            if entry.values.len() > 1 {
                changed.label = format!("{} {name}={text}", variant.label).trim().into();
            }
            Ok(changed)
        };
        let varied = self.grid.variants.iter().map(|variant| list(entry, |text| with(variant, text)));
        self.grid.variants = varied.collect::<Result<Vec<_>>>()?.concat();
        Ok(())
    }

    /// As if its file said `explain = true`.
    pub(crate) fn explain(&mut self) {
        self.grid.base.explains = true;
    }

    pub(crate) fn check_traces(&self) -> Result<()> {
        self.grid.traces.iter().try_for_each(Trace::check_opens)
    }
}
