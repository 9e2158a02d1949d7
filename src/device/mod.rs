//! A drive's settings and its host's, from a preset, a file and single changes.

mod fit;
mod import;
mod presets;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use serde::{Deserialize, Serialize};

pub use import::DeviceFile;
pub(crate) use presets::PRESETS;

use crate::base::{Error, Result, excerpt, unknown};
use crate::cache::{Needs, Registry, Strength};
use crate::config::settings::{Section, Setting, plain};
use crate::config::toml_file::{self, Entry};
use crate::drive::DriveSettings;
use crate::files::read_small_text;
use crate::ftl::{FtlParts, FtlSettings};
use crate::host::{FileSystem, HostSettings, Lfs, LfsSettings};

const FILE_VERSION: u32 = 1;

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
    ftl_parts: FtlParts,
    /// Keys that the user chose, which nothing may change or ignore in silence.
    chosen: BTreeSet<String>,
    /// What could not be carried over from another simulator's file.
    pub(crate) notes: Vec<String>,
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

    pub fn device(&self) -> Result<Device> {
        let device = self.settings.iter().try_fold(Device::plain(), |device, (key, value)| device.set(key, value))?;
        Ok(Device { name: self.name.clone(), chosen: self.chosen.clone(), ..device })
    }
}

/// A clause on why something needs, or forbids, a value. Empty for one that only an outside policy asks for.
fn why_needed(key: &str, value: &str) -> &'static str {
    match (key, value) {
        ("ftl.gc_unit", "block") => " (it works on single planes and blocks, and superblocks span all planes)",
        ("ftl.allocation", "static") => " (it must know each page's die from its address)",
        ("ftl.allocation", "dynamic") => " (it chooses the plane of a batch itself)",
        ("ftl.mapping_unit", _) => " (it maps whole flash pages)",
        ("cache.writeback", "on-demand") | ("cache.read_ahead", _) => " (it plans only for the trace's own misses)",
        ("host.out_of_range", _) => " (addresses past the drive's end must stay distinct)",
        ("host.filesystem", _) => " (the file system model fills a drive of any size)",
        _ => "",
    }
}

impl Default for Device {
    fn default() -> Self {
        Self::preset(presets::DEFAULT_PRESET).expect("the default preset is valid")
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
            ftl_parts: FtlParts::default(),
            chosen: BTreeSet::new(),
            notes: Vec::new(),
            file: None,
        }
    }

    /// A built-in drive: `tlc`, `qlc`, `req-block`, `vs-batch`, `cac` or `procache`.
    pub fn preset(name: &str) -> Result<Self> {
        let found = PRESETS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
        let (name, text) =
            found.ok_or_else(|| Error::settings(unknown("device", name, PRESETS.map(|(name, _)| name))))?;
        Ok(Self { chosen: BTreeSet::new(), ..Self::from_toml(name, text)? })
    }

    /// A preset by name, or else by path a device file, SSDsim's `page.parameters` or MQSim's `ssdconfig.xml`.
    pub fn load(name_or_path: impl AsRef<Path>) -> Result<Self> {
        Self::within(Path::new(""), name_or_path)
    }

    /// The same, as a file in `folder` names it.
    pub(crate) fn within(folder: &Path, name_or_path: impl AsRef<Path>) -> Result<Self> {
        let (name, path) = (name_or_path.as_ref().to_string_lossy(), folder.join(&name_or_path));
        match Self::preset(&name) {
            Err(_) if path.exists() || name.contains(['.', '/', '\\']) => {
                let text = read_small_text(&path)?;
                match import::translate(&text) {
                    Some(translation) => translation
                        .and_then(|translation| Self::imported(&name, translation))
                        .map_err(|error| error.at(&name)),
                    None => Self::from_toml(&name, &text),
                }
            }
            preset => preset,
        }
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
            device.waive("cache.size");
        }
        Ok(device)
    }

    /// Whether it is another simulator's drive with no cache, and the user has given it none.
    pub(crate) fn lacks_cache(&self) -> bool {
        self.drive.cache.size.0 == 0 && !self.is_chosen("cache.size")
    }

    pub(crate) fn from_toml(name: &str, text: &str) -> Result<Self> {
        let entries = toml_file::entries(text, FILE_VERSION).map_err(|error| error.at(name))?;
        let placed = |entry: &Entry, error: Error| error.at(format!("{name}: line {}", entry.line));
        if entries.is_empty() {
            return Err(Error::settings("it has no settings; `nandlab list settings` shows what it can hold").at(name));
        }
        let mut device = match entries.iter().find(|entry| entry.key == "base") {
            Some(base) => base.single().and_then(Self::preset).map_err(|error| placed(base, error))?,
            None => Self::plain(),
        };
        for entry in entries.iter().filter(|entry| entry.key != "base") {
            entry.single().and_then(|value| device.assign(&entry.key, value)).map_err(|error| placed(entry, error))?;
        }
        Ok(Self { name: name.into(), ..device })
    }

    /// Lets `ftl.placement` and `ftl.gc` name those of `registry`.
    pub fn registry(self, registry: &Registry) -> Self {
        Self { ftl_parts: registry.ftl.clone(), ..self }
    }

    /// Changes one setting, as `--set KEY=VALUE` does.
    pub fn set(mut self, key: &str, value: &str) -> Result<Self> {
        self.assign(key, value)?;
        Ok(self)
    }

    /// A setting's value, spelt as [`set`](Self::set) takes it.
    pub fn get(&self, key: &str) -> Option<String> {
        self.settings().iter().find(|setting| setting.key == key).map(|setting| plain(&setting.value))
    }

    fn assign(&mut self, key: &str, value: &str) -> Result<()> {
        let key = key.trim().to_lowercase();
        let of_drive = self.ftl_parts.set(&mut self.drive.ftl, &key, value).or_else(|| self.drive.set(&key, value));
        match of_drive.or_else(|| self.host.set(&key, value)).or_else(|| self.lfs.set(&key, value)) {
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

    pub(crate) fn settings(&self) -> Vec<Setting> {
        self.drive.describe().into_iter().chain(self.host.describe()).chain(self.lfs.describe()).collect()
    }

    /// A newly made file system, if the host has one.
    pub(crate) fn file_system(&self, drive_bytes: u64) -> Result<Option<Lfs>> {
        (self.host.filesystem == FileSystem::Lfs).then(|| Lfs::new(&self.lfs, drive_bytes)).transpose()
    }

    pub(crate) fn is_chosen(&self, key: &str) -> bool {
        self.chosen.contains(key)
    }

    /// Stops counting keys that contain `part` as chosen, for the one run of a comparison that has no use for them.
    pub(crate) fn waive(&mut self, part: &str) {
        self.chosen.retain(|key| !key.contains(part));
    }

    /// Gives the settings what they need of each other, and returns what was changed.
    pub(crate) fn settle(&mut self) -> Result<Vec<String>> {
        let notes = self.drive.needs().into_iter().map(|(cause, needs)| self.meet(&needs, &cause));
        Ok(notes.collect::<Result<Vec<_>>>()?.concat())
    }

    /// Gives a policy the settings that it needs, and returns what was changed.
    pub(crate) fn meet(&mut self, needs: &Needs, policy: &str) -> Result<Vec<String>> {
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
                    notes.push(format!("{policy} turns on {key} = {value}"));
                }
                _ => {}
            }
        }
        Ok(notes)
    }

    /// Turns off the FTL's work. What a policy knows of the drive stays: its pages, its blocks, its dies and its capacity.
    /// Returns a note for each chosen setting that is left without effect.
    pub(crate) fn keep_only_the_shape(&mut self) -> Vec<String> {
        let shapes = |key: &str| {
            [
                "ftl.mapping",
                "ftl.mapping_unit",
                "ftl.spare",
                "flash.channels",
                "flash.page_size",
                "flash.die_interleave",
            ]
            .contains(&key)
                || key.contains("_per_")
                || !key.starts_with("ftl.") && !key.starts_with("flash.")
        };
        let idle = self.chosen.iter().filter(|key| !shapes(key));
        let notes = idle.map(|key| format!("{key} has no effect: there is only the cache")).collect();
        self.chosen.retain(|key| shapes(key));
        let (ftl, off) = (&mut self.drive.ftl, FtlSettings::default());
        (ftl.precondition, ftl.placement) = (off.precondition, off.placement);
        (ftl.slc_fold, ftl.gc_idle_threshold) = (off.slc_fold, off.gc_idle_threshold);
        notes
    }

    /// A note for each chosen setting that can change nothing in this run.
    pub(crate) fn idle_settings(&self, has_cache: bool, timed: bool) -> impl Iterator<Item = String> {
        self.chosen.iter().filter_map(move |key| {
            let why = match key.as_str() {
                "host.queue_depth" | "host.replay" | "host.link_rate" if !timed => "timing is off",
                "controller.burst" if !self.drive.controller.has_pipeline(self.host.link_rate) => {
                    "the firmware and the link take no time"
                }
                _ if key.starts_with("lfs.") && self.host.filesystem != FileSystem::Lfs => "host.filesystem is not lfs",
                _ => self.drive.why_idle(key, has_cache, timed)?,
            };
            Some(format!("{key} has no effect: {why}"))
        })
    }
}
