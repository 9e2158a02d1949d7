//! A study file, and the grid of runs that it describes.

use std::collections::HashSet;
use std::path::Path;

use super::axes::TRACE;
use super::grid::{Config, Grid};
use super::presentation::{FILE_VERSION, Presentation};
use super::variants::Change;
use super::workload::{Workload, readings};
use crate::base::{Error, Result, Stop, unknown};
use crate::cache::Scheme;
use crate::collections::sort_by_key;
use crate::config::Registry;
use crate::config::toml_file::{self, Entry, grouped};
use crate::device::Device;
use crate::files::read_small_text;
use crate::run::{DEFAULT_POLICY, Run, RunOption, Scope, provisional_size, run_options};
use crate::trace::Trace;

/// The keys that are no option of a run.
const OWN_KEYS: [&str; 13] = [
    "title",
    "traces",
    "policies",
    "caches",
    "devices",
    "seeds",
    "compare",
    "metrics",
    "configs",
    "parameters",
    "figure",
    "table",
    "style",
];

/// The options that a study takes under their own names. It has the others as `devices`, `seeds` and `[set]`.
fn shared_options() -> impl Iterator<Item = &'static RunOption> {
    run_options()
        .filter(|option| option.scope != Scope::SingleRun && !["device", "seed", "set"].contains(&option.flag.name))
}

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

fn with_option(run: Run, entry: &Entry) -> Result<Run> {
    let Some(option) = shared_options().find(|option| option.flag.name == entry.key) else {
        let known = OWN_KEYS.into_iter().chain(shared_options().map(|option| option.flag.name));
        return Err(Error::settings(
            unknown("key", &entry.key, known)
                + " Settings go under [set], reading options under [reading], parameters under [parameters], and labels under [names]",
        ));
    };
    if !option.flag.takes_many() {
        entry.single()?;
    }
    entry.values.iter().try_fold(run, |run, value| run.with(&entry.key, value))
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
        sort_by_key(&mut entries, |entry| (entry.key != "devices", entry.key.contains('.')));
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
        let others =
            entries.iter().filter(|of| !["traces", "configs", "parameters"].iter().any(|own| is_under(of, own)));
        let (readings, others): (Vec<_>, Vec<_>) = others.partition(|entry| entry.key.starts_with("reading."));
        for entry in others {
            entry.placing(|| study.apply(entry, folder, &registry))?;
        }
        under("configs").iter().try_for_each(|config| study.add_config(config, &registry))?;
        for entry in under("parameters").concat() {
            entry.placing(|| study.grid.vary_parameter(&entry.key_after(1), &entry.list(Ok)?))?;
        }
        if study.grid.configs.is_empty() {
            study.grid.configs.push(Config::of(DEFAULT_POLICY));
        }
        if study.grid.workloads.is_empty() {
            return Err(Error::settings("it names no trace; add a line such as traces = [\"hm_1.csv.gz\"]"));
        }
        study.add_readings(&readings)?;
        study.grid.workloads = study.grid.workloads.iter().flat_map(Workload::apart).collect();
        study.grid.check_size(1)?;
        study.present(presentation)?;
        if study.grid.base.is_timed() {
            study.grid.base = study.grid.base.measure("series");
        }
        Ok(study)
    }

    fn apply(&mut self, entry: &Entry, folder: &Path, registry: &Registry) -> Result<()> {
        let grid = &mut self.grid;
        match entry.key.as_str() {
            "traces" => grid.workloads.extend(entry.list(|name| Trace::within(folder, name).map(Workload::from))?),
            "policies" => {
                grid.configs = entry.list(|scheme| Scheme::parse(scheme, registry).map(|_| Config::of(scheme)))?
            }
            "caches" => grid.caches = entry.list(checked_size)?,
            "seeds" => grid.seeds = entry.list(|seed| entry.parse(seed))?,
            "devices" => {
                let load =
                    |name: &str| Ok((name.into(), Change::Device(Box::new(Device::within(folder, name, registry)?))));
                grid.variants.add("device", entry.list(load)?);
            }
            "warmup" => {
                let check = |amount: &str| grid.base.clone().warmup_of(amount).map(|_| (amount.into(), Change::Warmup));
                let amounts = entry.list(check)?;
                grid.variants.add("warmup", amounts);
            }
            "parameters" => {
                return Err(Error::settings("give each under [parameters], as in \"req-block:delta\" = [2, 5, 8]"));
            }
            "set.cache.size" => {
                return Err(Error::settings("give cache sizes as caches = [\"16MiB\"], above any [table]"));
            }
            key => match key.strip_prefix("set.") {
                Some(setting) => grid.vary_setting(setting, &entry.list(Ok)?)?,
                None => grid.base = with_option(grid.base.clone(), entry)?,
            },
        }
        Ok(())
    }

    /// The entries of `[reading]`. They come last, since each list among them multiplies the workloads.
    fn add_readings(&mut self, entries: &[&Entry]) -> Result<()> {
        let lengths = entries.iter().map(|entry| readings(entry, &entry.key["reading.".len()..]).len());
        self.grid.check_size(lengths.fold(1, usize::saturating_mul))?;
        for entry in entries {
            let option = &entry.key["reading.".len()..];
            let points = readings(entry, option);
            self.grid.workloads = entry.placing(|| {
                if points.len() != 1 {
                    entry.list(Ok)?;
                }
                let pairs = self.grid.workloads.iter().flat_map(|of| points.iter().map(move |values| (of, values)));
                pairs.map(|(workload, values)| workload.reading(option, values, points.len() > 1)).collect()
            })?;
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
                        let size = refuse_axis("cache").and_then(|()| checked_size(value))?;
                        config.overruled_cache = std::mem::replace(&mut config.cache, size);
                    }
                    (_, Some(key)) => {
                        refuse_axis(key).and_then(|()| self.grid.base.device.clone().set(key, value))?;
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
        self.grid.base.options.explain = true;
    }

    pub(crate) fn check_traces(&self) -> Result<()> {
        self.grid.workloads.iter().flat_map(|workload| &workload.traces).try_for_each(Trace::check_opens)
    }
}
