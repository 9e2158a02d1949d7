//! The `[fit]` table, in which a calibrated device's file says how far it can be trusted.

use crate::base::{Error, Fact, Note, Result, note, unknown};
use crate::config::toml_file::Entry;

const KEYS: [&str; 3] = ["fit.mean_error", "fit.p99_error", "fit.warnings"];

#[derive(Default)]
pub(crate) struct FitRecord {
    /// The means over the results of the relative errors' sizes.
    pub mean_error: Option<f64>,
    pub p99_error: Option<f64>,
    pub warnings: Vec<String>,
}

impl FitRecord {
    /// Takes the table out of the `entries` of a file with this `text`.
    pub(super) fn take(entries: &mut Vec<Entry>, text: &str) -> Result<Self> {
        // The files of 0.2.0 have their misses only in comments.
        let misses = text.lines().filter(|line| line.starts_with("#   ") && line.contains("%, not met (")).count();
        let earlier = (misses > 0).then(|| format!("it misses {misses} of its results; its file lists them"));
        let mut record = Self { warnings: Vec::from_iter(earlier), ..Self::default() };
        for entry in entries.extract_if(.., |entry| entry.key.starts_with("fit.")) {
            let share = || {
                let share = entry.single()?.parse().ok().filter(|share: &f64| (0.0..f64::MAX).contains(share));
                share.ok_or_else(|| Error::settings(format!("{} takes a fraction, such as 0.05", entry.key)))
            };
            entry.placing(|| {
                match entry.key.as_str() {
                    "fit.mean_error" => record.mean_error = Some(share()?),
                    "fit.p99_error" => record.p99_error = Some(share()?),
                    "fit.warnings" => record.warnings = entry.values.clone(),
                    key => return Err(Error::settings(unknown("key", key, KEYS))),
                }
                Ok(())
            })?;
        }
        Ok(record)
    }

    /// What each run on the device of this name says.
    pub(super) fn notes(&self, name: &str) -> Vec<Note> {
        let error = |share: Option<f64>, of| share.map(|share| format!("{:.0}%{of}", 100.0 * share));
        let errors: Vec<_> = error(self.mean_error, "").into_iter().chain(error(self.p99_error, " in p99")).collect();
        let errors = if errors.is_empty() { String::new() } else { format!(" (mean error {})", errors.join(", ")) };
        let of_warning = |warning: &String| {
            note!(
                "calibration-warning",
                "{device} was calibrated with a warning{errors}: {warning}",
                device = name,
                errors = Fact::new(serde_json::json!({"mean": self.mean_error, "p99": self.p99_error}), &errors),
                warning
            )
        };
        self.warnings.iter().map(of_warning).collect()
    }

    pub fn to_toml(&self) -> String {
        let error = |key, share: Option<f64>| share.map(|share| format!("{key} = {share:.3}\n")).unwrap_or_default();
        let quoted = |text: &String| format!("    {},\n", toml::Value::from(text.as_str()));
        let warnings: String = self.warnings.iter().map(quoted).collect();
        let (mean, p99) = (error("mean_error", self.mean_error), error("p99_error", self.p99_error));
        format!("[fit]\n{mean}{p99}warnings = [{}{warnings}]", if warnings.is_empty() { "" } else { "\n" })
    }
}
