//! A study file, and the grid of runs that it describes.

use std::collections::HashSet;
use std::path::Path;

use super::axes::TRACE;
use super::grid::{Config, Grid, Variant};
use super::presentation::{FILE_VERSION, Presentation};
use super::workload::{Workload, readings};
use crate::base::{Error, Result, Stop, excerpt, unknown};
use crate::cache::{Measures, Scheme};
use crate::config::Registry;
use crate::config::settings::{Value, parse_within};
use crate::config::toml_file::{self, Entry, grouped};
use crate::device::Device;
use crate::files::read_small_text;
use crate::run::{DEFAULT_POLICY, Run, provisional_size};
use crate::trace::Trace;

const KEYS: &str = "title traces policies caches devices seeds warmup repeat timing check measure explain fit_drive \
                    cache_only compare metrics configs figure";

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

fn value<T: Value>(entry: &Entry, text: &str) -> Result<T> {
    parse_within(text, None)
        .map_err(|cause| Error::settings(format!("{} = {}: {cause}", entry.key, excerpt(text.as_bytes()))))
}

fn checked_size(size: &str) -> Result<Option<String>> {
    Device::plain().set("cache.size", provisional_size(size)?).map(|_| Some(size.into()))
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
        let traces = self.grid.workloads.iter_mut().flat_map(|workload| &mut workload.traces);
        traces.for_each(|trace| trace.stop = stop.clone());
        self
    }

    /// Paths in the text are relative to `folder`.
    pub(crate) fn parse(name: &str, text: String, folder: &Path) -> Result<Self> {
        Self::assemble(name, text, folder, Vec::new(), Registry::default())
    }

    fn assemble(name: &str, text: String, folder: &Path, traces: Vec<Trace>, registry: Registry) -> Result<Self> {
        let mut entries = toml_file::entries(&text, FILE_VERSION)?;
        let presentation = Presentation::take_from(&mut entries, &text)?;
        // Settings change the devices, and reading options the traces.
        entries.sort_by_key(|entry| (entry.key != "devices", entry.key.contains('.')));
        let base = Run::new(Trace::from_requests(name, [])).registry(registry.clone());
        let workloads = traces.into_iter().map(Workload::from).collect();
        let mut study = Self {
            title: presentation.title.clone().unwrap_or(name.into()),
            text,
            grid: Grid { workloads, configs: Vec::new(), ..Grid::new(base) },
        };
        let is_under = |entry: &Entry, table: &str| entry.path.len() > 1 && entry.path[0].eq_ignore_ascii_case(table);
        let under = |table| grouped(&entries.iter().filter(|entry| is_under(entry, table)).collect::<Vec<_>>(), 1);
        for item in under("traces") {
            study.grid.workloads.push(Workload::parse(&item, 2, folder)?);
        }
        for entry in entries.iter().filter(|entry| !is_under(entry, "traces") && !is_under(entry, "configs")) {
            entry.placing(|| study.apply(entry, folder, &registry))?;
        }
        under("configs").iter().try_for_each(|config| study.add_config(config, &registry))?;
        if study.grid.configs.is_empty() {
            study.grid.configs.push(Config::of(DEFAULT_POLICY));
        }
        if study.grid.workloads.is_empty() {
            return Err(Error::settings("it names no trace; add a line such as traces = [\"hm_1.csv.gz\"]"));
        }
        study.grid.workloads = study.grid.workloads.iter().flat_map(Workload::apart).collect();
        study.grid.check_size(1)?;
        study.present(presentation)?;
        if study.grid.base.is_timed() {
            study.grid.base = study.grid.base.measure("series");
        }
        Ok(study)
    }

    fn apply(&mut self, entry: &Entry, folder: &Path, registry: &Registry) -> Result<()> {
        let base = self.grid.base.clone();
        match entry.key.as_str() {
            "traces" => self.grid.workloads.extend(entry.list(|name| Trace::within(folder, name).map(Workload::from))?),
            "policies" => {
                self.grid.configs = entry.list(|scheme| Scheme::parse(scheme, registry).map(|_| Config::of(scheme)))?
            }
            "caches" => self.grid.caches = entry.list(checked_size)?,
            "seeds" => self.grid.seeds = entry.list(|seed| value(entry, seed))?,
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
            "devices" => self.grid.vary("device", &entry.list(Ok)?, |variant, name| {
                Ok(Variant { device: Device::within(folder, name, registry)?, ..variant })
            })?,
            "warmup" => self.grid.vary("warmup", &entry.list(Ok)?, |variant, amount| {
                base.clone().warmup_of(amount).map(|_| Variant { warmup: Some(amount.into()), ..variant })
            })?,
            "set.cache.size" => {
                return Err(Error::settings("give cache sizes as caches = [\"16MiB\"], above any [table]"));
            }
            key => match key.split_once('.') {
                Some(("set", key)) => self.grid.vary_setting(key, &entry.list(Ok)?)?,
                Some(("reading", option)) => {
                    let points = readings(entry, option);
                    if points.len() != 1 {
                        self.grid.check_size(entry.list(Ok)?.len())?;
                    }
                    let pairs = self.grid.workloads.iter().flat_map(|of| points.iter().map(move |values| (of, values)));
                    let read = pairs.map(|(workload, values)| workload.reading(option, values, points.len() > 1));
                    self.grid.workloads = read.collect::<Result<_>>()?;
                }
                _ => {
                    return Err(Error::settings(
                        unknown("key", key, KEYS.split(' '))
                            + " Settings go under [set], reading options under [reading], and labels under [names]",
                    ));
                }
            },
        }
        Ok(())
    }

    /// The entries of one `[configs.NAME]`.
    fn add_config(&mut self, entries: &[&Entry], registry: &Registry) -> Result<()> {
        let mut config = Config { name: entries[0].path[1].clone(), ..Config::of(DEFAULT_POLICY) };
        if self.grid.configs.iter().any(|other| other.name.eq_ignore_ascii_case(&config.name)) {
            return entries[0].placing(|| Err(Error::settings(format!("{} is a policy too; rename it", config.name))));
        }
        let axes = self.grid.axes();
        let refuse_axis = |axis: &str| match axes.iter().any(|(name, values)| name == axis && values.len() > 1) {
            true => Err(Error::settings(format!("{axis} is an axis, which a configuration cannot set too; keep one"))),
            false => Ok(()),
        };
        for entry in entries {
            entry.placing(|| {
                let (key, value) = (entry.key_after(2), entry.single()?.trim());
                match (key.as_str(), key.strip_prefix("set.")) {
                    ("policy", _) => config.policy = Scheme::parse(value, registry).map(|_| value.into())?,
                    ("cache" | "set.cache.size", _) => {
                        config.cache = refuse_axis("cache").and_then(|()| checked_size(value))?
                    }
                    (_, Some(key)) => {
                        refuse_axis(key).and_then(|()| self.grid.variants[0].device.clone().set(key, value))?;
                        config.settings.push((key.into(), value.into()));
                    }
                    _ => {
                        return Err(Error::settings(unknown(
                            "key of a configuration",
                            &key,
                            ["policy", "cache", "set"],
                        )));
                    }
                }
                Ok(())
            })?;
        }
        self.grid.configs.push(config);
        Ok(())
    }

    /// Results have the names that `[names]` gives to traces.
    fn present(&mut self, presentation: Presentation) -> Result<()> {
        let (axes, mut seen) = (self.grid.axes(), HashSet::new());
        if let Some(twice) = self.grid.workloads.iter().find(|workload| !seen.insert(&workload.axes)) {
            return Err(Error::settings(format!("two traces are called {}; keep one, or rename it", twice.name)));
        }
        presentation.check(&axes)?;
        let names = presentation.given_names(TRACE, &axes);
        for workload in &mut self.grid.workloads {
            if let Some(name) = names.get(&workload.name) {
                workload.rename(name);
            }
        }
        self.grid.presentation = presentation;
        Ok(())
    }

    /// As if its file said `explain = true`.
    pub(crate) fn explain(&mut self) {
        self.grid.base.explains = true;
    }

    pub(crate) fn check_traces(&self) -> Result<()> {
        self.grid.workloads.iter().flat_map(|workload| &workload.traces).try_for_each(Trace::check_opens)
    }
}
