//! The device file that a calibration writes.

use std::path::Path;

use super::Calibration;
use crate::base::{Error, Result, excerpt};
use crate::config::settings::{Setting, plain};
use crate::device::{Device, PRESETS};
use crate::files::overwrite::head_of;
use crate::files::{read_small_text, same_file};

/// Keeps the file far below the size that a device file may have.
const LISTED_LIMIT: usize = 200;

/// The file may replace a device file of ours, unless that is one of the `inputs`.
pub(crate) fn check_target<'a>(path: &Path, mut inputs: impl Iterator<Item = &'a Path>) -> Result<()> {
    if inputs.any(|input| same_file(input, path)) {
        return Err(Error::settings(format!("{} is an input; give --out another name", path.display())));
    }
    let is_device_file = || read_small_text(path).is_ok_and(|text| Device::from_toml("", &text).is_ok());
    if is_disk(path) || head_of(path).is_some() && !is_device_file() {
        let path = path.display();
        return Err(Error::settings(format!("{path} exists and is no device file; give --out another name")));
    }
    Ok(())
}

/// Whoever has just measured a disk has its name at hand.
fn is_disk(path: &Path) -> bool {
    #[cfg(unix)]
    return path.metadata().is_ok_and(|found| std::os::unix::fs::FileTypeExt::is_block_device(&found.file_type()));
    #[cfg(not(unix))]
    path.to_string_lossy().starts_with(r"\\.\")
}

/// The settings that a file must give if it starts from `origin`, each with its value as TOML.
fn entries(calibration: &Calibration, origin: &Device) -> Vec<(&'static str, String)> {
    let base = &calibration.base;
    let entry = |(own, inherited): (Setting, Setting)| {
        let fitted = calibration.settings.iter().find(|known| known.key == own.key && known.verdict.is_fitted());
        let value = fitted.map_or_else(|| plain(&own.value), |fitted| fitted.value.clone());
        let is_needed = fitted.is_some() || base.is_chosen(own.key) || own.value != inherited.value;
        is_needed.then(|| (own.key, if own.value.is_string() { format!("\"{value}\"") } else { value }))
    };
    base.settings().into_iter().zip(origin.settings()).filter_map(entry).collect()
}

/// It builds on the nearest preset: a setting that a file spells out no longer gives way to a policy's needs.
pub(crate) fn device_file(calibration: &Calibration) -> String {
    let Calibration { base, rows, settings, .. } = calibration;
    let comment = |text: &str| excerpt(text.as_bytes());
    let mut lines = vec![
        format!("# Fitted by `nandlab calibrate` to fio's results, starting from {}.", comment(&base.name)),
        "# Only the settings marked as fitted come from the results. All others are the base's.".into(),
        "version = 1".into(),
    ];
    let presets = PRESETS.iter().filter_map(|(name, _)| Device::preset(name).ok());
    let origins = [Device::plain()].into_iter().chain(presets).map(|origin| (entries(calibration, &origin), origin));
    let (entries, origin) = origins.min_by_key(|(entries, _)| entries.len()).unwrap_or((Vec::new(), Device::plain()));
    lines.extend((!origin.name.is_empty()).then(|| format!("base = \"{}\"", origin.name)));
    let mut open_section = "";
    for key in base.settings().into_iter().map(|setting| setting.key) {
        let (section, name) = key.split_once('.').unwrap_or_default();
        let known = settings.iter().find(|known| known.key == key);
        let verdict = known.map(|known| format!("  # {}", known.verdict.words())).unwrap_or_default();
        let line = match (entries.iter().find(|entry| entry.0 == key), known) {
            (Some((_, value)), _) => format!("{name} = {value}{verdict}"),
            (None, Some(known)) => format!("# {name} is {}, {}", known.value, known.verdict.words()),
            (None, None) => continue,
        };
        if std::mem::replace(&mut open_section, section) != section {
            lines.push(format!("\n[{section}]"));
        }
        lines.push(line);
    }
    lines.push("\n# The IOPS that were measured, and this device's error:".into());
    for row in rows.iter().filter(|row| row.is_fitted).take(LISTED_LIMIT) {
        let (measured, error) = (&row.measured, 100.0 * row.error().unwrap_or_default());
        let (name, missed) = (comment(&measured.name), if row.is_missed() { ", not met" } else { "" });
        lines.push(format!("#   {}: {:.0}, {error:+.1}%{missed} ({name})", measured.workload, measured.speed.iops));
    }
    lines.join("\n") + "\n"
}
