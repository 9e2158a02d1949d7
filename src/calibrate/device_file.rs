//! The device file that a calibration writes.

use std::path::Path;

use super::outcome::{Calibration, Source, Verdict};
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
    let Calibration { base, source, rows, settings, .. } = calibration;
    let comment = |text: &str| excerpt(text.as_bytes());
    let (input, rest) = match source {
        Source::Sheet => {
            ("a data sheet", "Only the settings marked as the sheet's come from it. All others are assumed.")
        }
        Source::Results => {
            ("fio's results", "Only the settings marked as fitted come from the results. All others are the base's.")
        }
        Source::Logs(_) => {
            ("recorded latencies", "Only the settings marked as fitted come from the logs. All others are the base's.")
        }
    };
    let mut lines = vec![
        format!("# Fitted by `nandlab calibrate` to {input}, starting from {}.", comment(&base.name)),
        format!("# {rest}"),
        format!("version = {FILE_VERSION}"),
    ];
    // A chosen `flash.read` would hide the fitted times by type, or be said to have no effect.
    let has_types = settings.iter().any(|known| known.key == "flash.read_by_type" && known.value != "none");
    let (mut open_section, mut inherited) = ("", vec!["\n[base]".to_owned()]);
    for (own, default) in base.settings().into_iter().zip(Device::plain().settings()) {
        let (section, name) = own.key.split_once('.').unwrap_or_default();
        let known = settings.iter().find(|known| known.key == own.key);
        let verdict = known.map(|known| format!("  # {}", known.verdict.words())).unwrap_or_default();
        let value = as_toml(&own, &known.map_or_else(|| plain(&own.value), |known| known.value.clone()));
        let is_own = known.is_some_and(|known| known.verdict.is_fitted())
            || base.is_chosen(own.key) && !(has_types && own.key == "flash.read");
        let is_assumed = known.is_some_and(|known| known.verdict == Verdict::Assumed);
        if !is_own && (is_assumed || own.value != default.value) {
            inherited.push(format!("{} = {value}{}", own.key, if is_assumed { &verdict } else { "" }));
        }
        let line = match known {
            _ if is_own => format!("{name} = {value}{verdict}"),
            Some(known) if !is_assumed => format!("# {name} is {}, {}", known.value, known.verdict.words()),
            _ => continue,
        };
        if std::mem::replace(&mut open_section, section) != section {
            lines.push(format!("\n[{section}]"));
        }
        lines.push(line);
    }
    lines.extend(inherited);
    lines.push(format!("\n# Each run on this device repeats the warnings.\n{}", calibration.record().to_toml()));
    lines.push(match source {
        Source::Logs(_) => "\n# Its errors on the requests that it was not fitted to:".into(),
        _ => {
            "\n# The IOPS that it was fitted to, and its error in them or, at a kept pace, in the mean latency:".into()
        }
    });
    lines.extend(
        calibration.checks().iter().filter_map(|check| check.described(false)).map(|line| format!("#   {line}")),
    );
    for row in rows.iter().filter(|row| row.is_fitted).take(LISTED_LIMIT) {
        let (measured, error) = (&row.measured, 100.0 * row.error().unwrap_or_default());
        let (name, missed) = (comment(&measured.name), if row.miss().is_some() { ", not met" } else { "" });
        lines.push(format!("#   {}: {:.0}, {error:+.1}%{missed} ({name})", row.workload(), measured.speed.iops));
    }
    lines.join("\n") + "\n"
}
