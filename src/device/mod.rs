//! A drive's settings and its host's, from a preset, a file and single changes.

mod fit_record;
mod import;
mod presets;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

pub(crate) use fit_record::FitRecord;
pub use import::DeviceFile;
pub(crate) use presets::{DEFAULT_PRESET, PRESETS};

use crate::base::{Error, Note, Result, excerpt, note, note_kind, unknown};
use crate::config::settings::{Facts, NO_FLASH, Section, Setting, plain};
use crate::config::toml_file::{self, Entry};
use crate::config::{Needs, Registry, Strength};
use crate::drive::DriveSettings;
use crate::files::read_small_text;
use crate::ftl::FtlSettings;
use crate::host::{FileSystem, HostSettings, Lfs, LfsSettings};

pub(crate) const FILE_VERSION: u32 = 1;
/// When the user chooses the first setting, a preset's second one would hide it, and so takes this value.
const OVERRULED: [(&str, &str, &str); 3] = [
    ("flash.read", "flash.read_by_type", "none"),
    ("cache.low_watermark", "cache.writeback_batch", "0B"),
    ("ftl.slc_size", "ftl.slc_max", "0B"),
];

/// All settings of a run's drive and host. The default is the `tlc` preset.
///
/// ```
/// let device = nandlab::Device::preset("req-block")?.set("flash.program", "700us")?;
/// assert_eq!(device.get("flash.program").as_deref(), Some("700us"));
/// assert!(device.set("flash.programme", "1ms").is_err());
/// # Ok::<(), nandlab::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Device {
    pub(crate) name: String,
    pub(crate) drive: DriveSettings,
    pub(crate) host: HostSettings,
    lfs: LfsSettings,
    /// The parts that its settings, and a run's scheme, can name.
    pub(crate) registry: Registry,
    /// Keys that the user chose, which nothing may change or ignore in silence.
    chosen: BTreeSet<String>,
    /// Those of them that were set one by one, and not by a device file.
    set_singly: BTreeSet<String>,
    /// What could not be carried over from another simulator's file, the warnings of a calibration, and the values that
    /// were overruled.
    pub(crate) notes: Vec<Note>,
    pub(crate) file: Option<DeviceFile>,
}

/// A device with every setting spelt out, so that a later change of a preset or a default does not alter it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct StoredDevice {
    name: String,
    pub settings: BTreeMap<String, String>,
    chosen: BTreeSet<String>,
}

impl StoredDevice {
    pub fn of(device: &Device) -> Self {
        let settings = device.settings().into_iter().map(|setting| (setting.key.into(), plain(&setting.value)));
        Self { name: device.name.clone(), settings: settings.collect(), chosen: device.chosen.clone() }
    }

    pub fn device(&self, registry: &Registry) -> Result<Device> {
        let device = self
            .settings
            .iter()
            .try_fold(Device::plain().registry(registry), |device, (key, value)| device.set(key, value))?;
        Ok(Device { name: self.name.clone(), chosen: self.chosen.clone(), set_singly: BTreeSet::new(), ..device })
    }
}

/// A clause on why something needs, or forbids, a value. Empty for one that only an outside policy asks for.
fn why_needed(key: &str, value: &str) -> &'static str {
    match (key, value) {
        ("ftl.gc_unit", "block") => " (it works on single planes and blocks, and superblocks span several)",
        ("ftl.gc_unit", "die") => {
            " or block (a page's address must choose its die, and these superblocks span all dies)"
        }
        ("ftl.allocation", "static") => " (it must know each page's die from its address)",
        ("ftl.allocation", "dynamic") => " (it chooses the plane of a batch itself)",
        ("ftl.mapping_unit", _) => " (it maps whole flash pages)",
        ("cache.writeback", "on-demand")
        | ("cache.read_ahead" | "cache.prefetch" | "cache.dirty_limit" | "cache.idle_writeback", _) => {
            " (it plans only for the trace's own misses)"
        }
        ("host.out_of_range", _) => " (addresses past the drive's end must stay distinct)",
        ("host.filesystem", _) => " (the file system model fills a drive of any size)",
        _ => "",
    }
}

impl Default for Device {
    fn default() -> Self {
        Self::preset(DEFAULT_PRESET).expect("the default preset is valid")
    }
}

impl Device {
    /// The settings that a device file with no `base` starts from.
    pub(crate) fn plain() -> Self {
        Self {
            name: String::new(),
            drive: DriveSettings::default(),
            host: HostSettings::default(),
            lfs: LfsSettings::default(),
            registry: Registry::default(),
            chosen: BTreeSet::new(),
            set_singly: BTreeSet::new(),
            notes: Vec::new(),
            file: None,
        }
    }

    /// A built-in drive: `tlc`, `qlc`, `req-block`, `vs-batch`, `cac` or `procache`.
    pub fn preset(name: &str) -> Result<Self> {
        const COUNT: usize = PRESETS.len() + presets::EARLIER.len();
        // Every run begins with the default, and reading that takes longer than a short run does.
        static READ: [OnceLock<Result<Device>>; COUNT] = [const { OnceLock::new() }; COUNT];
        let mut all = PRESETS.iter().chain(&presets::EARLIER).zip(&READ);
        let found = all.find(|((known, _), _)| known.eq_ignore_ascii_case(name));
        let ((name, text), read) =
            found.ok_or_else(|| Error::settings(unknown("device", name, PRESETS.map(|(name, _)| name))))?;
        let device = read.get_or_init(|| Self::from_toml(name, text, &Registry::default())).clone()?;
        Ok(Self { chosen: BTreeSet::new(), ..device })
    }

    /// A preset by name, or else by path a device file, SSDsim's `page.parameters` or MQSim's `ssdconfig.xml`.
    pub fn load(name_or_path: impl AsRef<Path>) -> Result<Self> {
        Self::load_with(name_or_path, &Registry::default())
    }

    /// The same with the parts of `registry`, which the file may name.
    pub fn load_with(name_or_path: impl AsRef<Path>, registry: &Registry) -> Result<Self> {
        Self::within(Path::new(""), name_or_path, registry)
    }

    /// The same, as a file in `folder` names it.
    pub(crate) fn within(folder: &Path, name_or_path: impl AsRef<Path>, registry: &Registry) -> Result<Self> {
        let (name, path) = (name_or_path.as_ref().to_string_lossy(), folder.join(&name_or_path));
        let device = match Self::preset(&name) {
            Err(_) if path.exists() || name.contains(['.', '/', '\\']) => {
                let text = read_small_text(&path)?;
                match import::translate(&text) {
                    Some(translation) => translation
                        .and_then(|translation| Self::imported(&name, translation))
                        .map_err(|error| error.at(&name)),
                    None => Self::from_toml(&name, &text, registry)
                        .map_err(|error| import::unsupported(&text).map_or(error, |named| named.at(&name))),
                }
            }
            preset => preset,
        };
        device.map(|device| device.registry(registry))
    }

    fn imported(name: &str, translation: import::Translation) -> Result<Self> {
        let mut device = Self {
            name: name.into(),
            notes: translation.notes(name),
            file: Some(translation.account()),
            ..Self::plain()
        };
        for change in &translation.changes {
            device.assign(change.key, &change.value).map_err(|error| error.at(&change.origin))?;
        }
        if device.drive.cache.size.0 == 0 {
            device.forget_choices(&["cache.size"]);
        }
        Ok(device)
    }

    /// Whether it is another simulator's drive with no cache, and the user has given it none.
    pub(crate) fn lacks_cache(&self) -> bool {
        self.drive.cache.size.0 == 0 && !self.is_chosen("cache.size")
    }

    pub(crate) fn from_toml(name: &str, text: &str, registry: &Registry) -> Result<Self> {
        let mut entries = toml_file::entries(text, FILE_VERSION).map_err(|error| error.at(name))?;
        let notes = FitRecord::take(&mut entries, text).map_err(|error| error.at(name))?.notes(name);
        let placed = |entry: &Entry, error: Error| error.at(format!("{name}: line {}", entry.line));
        if entries.is_empty() {
            return Err(Error::settings("it has no settings; `nandlab list settings` shows what it can hold").at(name));
        }
        let mut device = match entries.iter().find(|entry| entry.key == "base") {
            Some(base) => {
                let preset = base.single().and_then(|name| Self::preset(presets::as_meant_by(text, name)));
                preset.map_err(|error| placed(base, error))?
            }
            None => Self::plain(),
        };
        device.registry = registry.clone();
        // A table of that name stands in for a preset, and so gives way as a preset does.
        for (entry, key) in entries.iter().filter_map(|entry| Some((entry, entry.key.strip_prefix("base.")?))) {
            entry.single().and_then(|value| device.assign(key, value)).map_err(|error| placed(entry, error))?;
            device.chosen.remove(key);
        }
        for entry in entries.iter().filter(|entry| entry.key != "base" && !entry.key.starts_with("base.")) {
            entry.single().and_then(|value| device.assign(&entry.key, value)).map_err(|error| placed(entry, error))?;
        }
        Ok(Self { name: name.into(), notes, ..device })
    }

    /// Lets its settings, and the scheme of any run on it, name the parts of `registry`.
    pub fn registry(self, registry: &Registry) -> Self {
        Self { registry: registry.clone().with(&self.registry).with(registry), ..self }
    }

    /// Changes one setting, as `--set KEY=VALUE` does.
    pub fn set(mut self, key: &str, value: &str) -> Result<Self> {
        self.assign(key, value)?;
        self.set_singly.insert(key.trim().to_lowercase());
        Ok(self)
    }

    /// The same, with a note if the user has [`set`](Self::set) it to another value. The note calls the new
    /// one `winner`.
    pub(crate) fn overrule(self, key: &str, value: &str, winner: &str) -> Result<Self> {
        let key = key.trim().to_lowercase();
        let before = self.set_singly.contains(&key).then(|| self.get(&key)).flatten();
        let mut device = self.set(&key, value)?;
        if let Some(before) = before.filter(|before| device.get(&key).as_ref() != Some(before)) {
            device.notes.push(overruled(winner, &format!("{key} = {before}")));
        }
        Ok(device)
    }

    /// A setting's value, spelt as [`set`](Self::set) takes it.
    pub fn get(&self, key: &str) -> Option<String> {
        self.sections().iter().find_map(|section| section.get(key)).map(|value| plain(&value))
    }

    pub(crate) fn has(&self, key: &str, value: &str) -> bool {
        self.get(key).is_some_and(|own| own == value)
    }

    fn assign(&mut self, key: &str, value: &str) -> Result<()> {
        let key = key.trim().to_lowercase();
        let DriveSettings { flash, ftl, cache, controller, .. } = &mut self.drive;
        let sections: [&mut dyn Section; 6] = [flash, ftl, cache, controller, &mut self.host, &mut self.lfs];
        let outcome = sections.into_iter().find_map(|section| section.set(&key, value, &self.registry));
        match outcome {
            Some(Ok(())) => {}
            Some(Err(cause)) => return Err(Error::settings(format!("{key} = {}: {cause}", excerpt(value.as_bytes())))),
            None => {
                let keys = self.settings().into_iter().map(|setting| setting.key);
                return Err(Error::settings(unknown("setting", &key, keys) + " `nandlab list settings` shows all"));
            }
        }
        self.chosen.insert(key);
        Ok(())
    }

    fn sections(&self) -> [&dyn Section; 6] {
        let DriveSettings { flash, ftl, cache, controller, .. } = &self.drive;
        [flash, ftl, cache, controller, &self.host, &self.lfs]
    }

    pub(crate) fn settings(&self) -> Vec<Setting> {
        self.sections().iter().flat_map(|section| section.describe(&self.registry)).collect()
    }

    /// A newly made file system, if the host has one.
    pub(crate) fn file_system(&self, drive_bytes: u64) -> Result<Option<Lfs>> {
        (self.host.filesystem == FileSystem::Lfs).then(|| Lfs::new(&self.lfs, drive_bytes)).transpose()
    }

    pub(crate) fn is_chosen(&self, key: &str) -> bool {
        self.chosen.contains(key)
    }

    /// Lets a policy's needs change these settings, though the user chose them.
    pub(crate) fn forget_choices(&mut self, keys: &[&str]) {
        self.chosen.retain(|key| !keys.contains(&key.as_str()));
        self.set_singly.retain(|key| self.chosen.contains(key));
    }

    /// The same for all that have no effect for the reason `why`. Returns a note for each.
    pub(crate) fn forget_idle_choices(&mut self, run: &Facts, why: &str) -> Vec<Note> {
        let idle: Vec<String> =
            self.chosen.iter().filter(|key| self.why_idle(key, run) == Some(why)).cloned().collect();
        self.chosen.retain(|key| !idle.contains(key));
        idle.iter().map(|key| no_effect(key, why)).collect()
    }

    /// Gives the settings what they need of each other, and returns what was changed.
    pub(crate) fn reconcile(&mut self) -> Result<Vec<Note>> {
        let overruled = OVERRULED.iter().filter(|(key, ..)| self.is_chosen(key));
        let mut needs: Vec<_> =
            overruled.map(|&(cause, key, value)| (cause.into(), Needs::default().prefer(key, value))).collect();
        needs.extend(self.drive.needs());
        let notes = needs.into_iter().map(|(cause, needs)| self.meet(&needs, &cause));
        let notes = notes.collect::<Result<Vec<_>>>()?.concat();
        if !self.is_chosen("cache.size") {
            self.drive.size_cache_by_budget();
        }
        Ok(notes)
    }

    /// Gives a policy the settings that it needs, and returns what was changed.
    pub(crate) fn meet(&mut self, needs: &Needs, policy: &str) -> Result<Vec<Note>> {
        let mut notes = Vec::new();
        for need in &needs.settings {
            let (key, value, current) = (need.key, need.value, self.get(need.key).unwrap_or_default());
            let (is_chosen, since) = (self.chosen.contains(key), why_needed(key, value));
            match need.strength {
                Strength::Forbidden if current == value => {
                    return Err(Error::settings(format!(
                        "{policy} needs another value than {key} = {value}{since}; change one of them"
                    )));
                }
                Strength::Required if current != value && is_chosen => {
                    return Err(Error::settings(format!(
                        "{policy} needs {key} = {value}{since}, but it is set to {current}; leave it unset"
                    )));
                }
                Strength::Required | Strength::Preferred if current != value && !is_chosen => {
                    self.assign(key, value)?;
                    self.chosen.remove(key);
                    notes.push(turned_on(policy, key, value));
                }
                _ => {}
            }
        }
        Ok(notes)
    }

    /// Turns off the FTL's work. What a policy knows of the drive stays: its pages, its blocks, its dies and its capacity.
    /// Returns a note for each chosen setting that is left without effect.
    pub(crate) fn keep_only_the_shape(&mut self) -> Vec<Note> {
        let notes = self.forget_idle_choices(&Facts { has_flash: false, ..self.facts() }, NO_FLASH);
        let (ftl, off) = (&mut self.drive.ftl, FtlSettings::default());
        (ftl.precondition, ftl.placement) = (off.precondition, off.placement);
        (ftl.slc_fold, ftl.gc_idle_threshold) = (off.slc_fold, off.gc_idle_threshold);
        ftl.slc_manager = off.slc_manager;
        notes
    }

    /// Those of a timed run with a cache.
    pub(crate) fn facts(&self) -> Facts {
        Facts {
            has_flash: true,
            has_cache: true,
            is_protected: self.drive.cache.protected,
            is_timed: true,
            has_pipeline: self.drive.controller.has_pipeline(self.host.link_rate),
            has_slc: self.drive.ftl.has_slc(),
            has_lfs: self.host.filesystem == FileSystem::Lfs,
            has_jobs: false,
            is_fitted: false,
            page_size: self.drive.flash.page_size,
            dram: self.drive.controller.dram,
        }
    }

    pub(crate) fn why_idle(&self, key: &str, run: &Facts) -> Option<&'static str> {
        self.sections().iter().find_map(|section| section.why_idle(key, run))
    }

    /// A note for each chosen setting that can change nothing in this run.
    pub(crate) fn idle_settings(&self, run: Facts) -> impl Iterator<Item = Note> {
        self.chosen.iter().filter_map(move |key| Some(no_effect(key, self.why_idle(key, &run)?)))
    }
}

pub(crate) fn no_effect(setting: &str, why: &str) -> Note {
    note!(note_kind::NO_EFFECT, "{setting} has no effect: {why}", setting, why)
}

/// The `cause` is a part, a flag or another setting.
pub(crate) fn turned_on(cause: &str, setting: &str, value: &str) -> Note {
    note!(note_kind::TURNED_ON, "{cause} turns on {setting} = {value}", cause, setting, value)
}

/// Of two options that cannot both hold.
pub(crate) fn overruled(winner: &str, loser: &str) -> Note {
    note!("overruled", "{winner} overrules {loser}, which has no effect", winner, loser)
}
