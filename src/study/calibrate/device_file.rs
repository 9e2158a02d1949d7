//! The device file that a calibration writes.

use std::path::Path;

use super::Calibration;
use crate::base::{Error, Result, excerpt};
use crate::config::settings::{Setting, plain};
use crate::device::{Device, FILE_VERSION};
use crate::files::overwrite::head_of;
use crate::files::{read_small_text, same_file};

/// Keeps the file far below the size that a device file may have.
const LISTED_LIMIT: usize = 200;

/// The file may replace a device file of ours, unless that is one of the `inputs`.
pub(crate) fn check_target<'a>(path: &Path, mut inputs: impl Iterator<Item = &'a Path>) -> Result<()> {
    if inputs.any(|input| same_file(input, path)) {
        return Err(Error::settings(format!("{} is an input; give --out another name", path.display())));
    }
    let is_device_file =
        || read_small_text(path).is_ok_and(|text| Device::from_toml("", &text, &Default::default()).is_ok());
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

fn as_toml(setting: &Setting, value: &str) -> String {
    if setting.value.is_string() { format!("\"{value}\"") } else { value.into() }
}

/// It depends on no preset, since those get corrected. What was neither fitted nor chosen goes into `[base]`, where it
/// still gives way to a policy's needs.
pub(crate) fn device_file(calibration: &Calibration) -> String {
    let Calibration { base, rows, settings, .. } = calibration;
    let comment = |text: &str| excerpt(text.as_bytes());
    let mut lines = vec![
        format!("# Fitted by `nandlab calibrate` to fio's results, starting from {}.", comment(&base.name)),
        "# Only the settings marked as fitted come from the results. All others are the base's.".into(),
        format!("version = {FILE_VERSION}"),
    ];
    let (mut open_section, mut inherited) = ("", vec!["\n[base]".to_owned()]);
    for (own, default) in base.settings().into_iter().zip(Device::plain().settings()) {
        let (section, name) = own.key.split_once('.').unwrap_or_default();
        let known = settings.iter().find(|known| known.key == own.key);
        let verdict = known.map(|known| format!("  # {}", known.verdict.words())).unwrap_or_default();
        let fitted = known.filter(|known| known.verdict.is_fitted());
        let value = as_toml(&own, &fitted.map_or_else(|| plain(&own.value), |fitted| fitted.value.clone()));
        let is_own = fitted.is_some() || base.is_chosen(own.key);
        inherited.extend((!is_own && own.value != default.value).then(|| format!("{} = {value}", own.key)));
        let line = match known {
            _ if is_own => format!("{name} = {value}{verdict}"),
            Some(known) => format!("# {name} is {}, {}", known.value, known.verdict.words()),
            None => continue,
        };
        if std::mem::replace(&mut open_section, section) != section {
            lines.push(format!("\n[{section}]"));
        }
        lines.push(line);
    }
    lines.extend(inherited);
    lines.push("\n# The IOPS that were measured, and this device's error:".into());
    for row in rows.iter().filter(|row| row.is_fitted).take(LISTED_LIMIT) {
        let (measured, error) = (&row.measured, 100.0 * row.error().unwrap_or_default());
        let (name, missed) = (comment(&measured.name), if row.is_missed() { ", not met" } else { "" });
        lines.push(format!("#   {}: {:.0}, {error:+.1}%{missed} ({name})", measured.workload, measured.speed.iops));
    }
    lines.join("\n") + "\n"
}
