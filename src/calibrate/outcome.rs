//! What a calibration found: its settings, its results beside the device's, and what to warn of.

use super::bench::Bench;
use super::knobs::Change;
use super::target::{Metric, Target};
use super::workload::{Load, Measurement, Reading, Speed};
use crate::base::{Result, excerpt};
use crate::config::settings::plain;
use crate::device::{Device, FitRecord};

/// The errors from which a result counts as not met: in its IOPS or mean latency, and in its p99.
const MISS: f64 = 0.1;
const TAIL_MISS: f64 = 0.5;
/// The same in the mean or the median of a log, of which a part can differ from the rest by chance.
const LOG_MISS: f64 = 0.25;
/// The figures that are shown are simulated this many times as long as the search's.
const PATIENCE: f64 = 3.0;
/// A recorded warning names so many workloads.
const NAMED_LIMIT: usize = 4;
pub(crate) const TOO_FAST: &str = "its reads are too fast to have touched flash, as on a drive that was never written; \
    unless the drive is of a faster kind than TLC, fill it and measure again";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Verdict {
    Fitted,
    Loose,
    Follows,
    NotNeeded,
    NotMeasured,
    Given,
    /// From this figure of a data sheet.
    Stated(&'static str),
    Assumed,
}

impl Verdict {
    pub fn is_fitted(self) -> bool {
        matches!(self, Self::Fitted | Self::Loose | Self::Follows | Self::Stated(_))
    }

    pub fn words(self) -> String {
        let words = match self {
            Self::Fitted => "fitted",
            Self::Loose => "fitted loosely: other values would do about as well",
            Self::Follows => "changed to keep the capacity",
            Self::NotNeeded => "not fitted: the results call for no other value",
            Self::NotMeasured => "not fitted: no result measures it",
            Self::Given => "not fitted: you gave it",
            Self::Stated(figure) => return format!("from the sheet's {figure}"),
            Self::Assumed => "assumed",
        };
        words.into()
    }
}

pub(crate) struct FittedSetting {
    pub key: &'static str,
    pub base: String,
    pub value: String,
    pub verdict: Verdict,
}

/// Those that have a verdict, in the order of all settings. `spelt` has the values of `fitted` that read better so.
pub(super) fn settings(
    (base, fitted): (&Device, &Device),
    spelt: &[Change],
    verdict: impl Fn(&str, bool) -> Option<Verdict>,
) -> Vec<FittedSetting> {
    let judged = base.settings().into_iter().zip(fitted.settings()).filter_map(|(old, new)| {
        let (key, base, value) = (old.key, plain(&old.value), plain(&new.value));
        let verdict = verdict(key, value != base)?;
        let nicer = spelt.iter().rfind(|change| change.0 == key).filter(|_| value != base);
        Some(FittedSetting { key, base, value: nicer.map_or(value, |change| change.1.clone()), verdict })
    });
    judged.collect()
}

/// One load of one result.
pub(crate) struct Row {
    pub measured: Reading,
    load: Load,
    /// What else sets its workload apart.
    circumstances: &'static str,
    main: Metric,
    has_tail: bool,
    /// `None` if there were too many workloads to simulate all.
    pub simulated: Option<Speed>,
    pub is_fitted: bool,
    /// Whether it is far from the median of the results of the same workload.
    pub is_disputed: bool,
}

impl Row {
    /// `all` is in the order of its workloads, and only the `shown` are simulated.
    pub(super) fn all(
        device: &Device,
        measurements: &[Measurement],
        [all, fitted, shown]: [&[Target]; 3],
    ) -> Result<Vec<Self>> {
        let speeds = Bench { patience: PATIENCE, ..Bench::new(device)? }.speeds(&Vec::from_iter(shown))?;
        let mut rows = Vec::new();
        for Measurement { workload, readings } in measurements {
            let place = |targets: &[Target]| targets.iter().position(|target| target.workload == *workload);
            let (speeds, is_fitted) = (place(shown).map(|at| &speeds[at]), place(fitted).is_some());
            let figures = all.binary_search_by(|target| target.workload.cmp(workload)).map(|at| &all[at].figures[..]);
            for (at, (load, measured)) in workload.loads.iter().zip(readings).enumerate() {
                let main = Metric::main(workload, at);
                let usual =
                    figures.unwrap_or_default().iter().find(|figure| (figure.load, figure.metric) == (at, main));
                rows.push(Self {
                    circumstances: match (workload.loads.len() > 1, workload.is_aged) {
                        (true, true) => ", shared, aged",
                        (true, false) => ", shared",
                        (false, true) => ", aged",
                        (false, false) => "",
                    },
                    simulated: speeds.map(|speeds| Speed { iops: speeds[at].iops * measured.occupancy, ..speeds[at] }),
                    is_disputed: usual
                        .zip(main.log_in(measured))
                        .is_some_and(|(usual, own)| (own - usual.log).abs() > MISS / 2.0),
                    has_tail: Metric::has_tail(workload, at) && !measured.is_floor,
                    measured: measured.clone(),
                    load: load.clone(),
                    main,
                    is_fitted,
                });
            }
        }
        Ok(rows)
    }

    pub fn workload(&self) -> String {
        format!("{}{}", self.load, self.circumstances)
    }

    /// The simulated figure over the measured, less one.
    fn error_in(&self, metric: Metric) -> Option<f64> {
        Some(metric.of(&self.simulated?)? / metric.of(&self.measured.speed)? - 1.0)
    }

    /// In its IOPS, or if it kept a pace in its mean latency.
    pub fn error(&self) -> Option<f64> {
        self.error_in(self.main)
    }

    fn tail_error(&self) -> Option<f64> {
        self.error_in(Metric::P99).filter(|_| self.has_tail)
    }

    /// The error by which it is not met, as text.
    pub fn miss(&self) -> Option<String> {
        let main = self.error().filter(|&error| error < -MISS || error > MISS && !self.measured.is_floor);
        let main = main.map(|error| (error, if self.main == Metric::Mean { " in mean latency" } else { "" }));
        let (error, of) =
            main.or(self.tail_error().filter(|error| error.abs() > TAIL_MISS).map(|error| (error, " in p99")))?;
        Some(format!("{:+.1}%{of}", 100.0 * error))
    }
}

/// One kind of request in the part of a log that was not fitted.
pub(crate) struct Check {
    pub log: String,
    pub kind: &'static str,
    pub requests: u64,
    /// The mean, the median and the p99, in microseconds.
    pub recorded: [Option<f64>; 3],
    pub simulated: [Option<f64>; 3],
}

impl Check {
    pub const FIGURES: [&str; 3] = ["mean", "median", "p99"];

    fn errors(&self) -> [Option<f64>; 3] {
        std::array::from_fn(|at| Some(self.simulated[at]? / self.recorded[at]? - 1.0))
    }

    /// Its errors as text: all, or those by which it is not met.
    pub fn described(&self, only_misses: bool) -> Option<String> {
        let errors = self.errors().into_iter().zip(Self::FIGURES).zip([LOG_MISS, LOG_MISS, TAIL_MISS]);
        let shown = errors.filter_map(|((error, figure), most)| {
            error
                .filter(|error| !only_misses || error.abs() > most)
                .map(|error| format!("{:+.1}% in the {figure}", 100.0 * error))
        });
        let shown = Some(shown.collect::<Vec<_>>()).filter(|shown| !shown.is_empty())?;
        Some(format!("the {} of {} ({})", self.kind, excerpt(self.log.as_bytes()), shown.join(", ")))
    }
}

/// What a device was fitted to.
pub(crate) enum Source {
    Results,
    Sheet,
    Logs(Vec<Check>),
}

pub(crate) struct Calibration {
    pub base: Device,
    pub source: Source,
    pub rows: Vec<Row>,
    pub settings: Vec<FittedSetting>,
    pub notes: Vec<String>,
    /// Those that are not of one row.
    pub warnings: Vec<String>,
}

impl Calibration {
    pub fn checks(&self) -> &[Check] {
        if let Source::Logs(checks) = &self.source { checks } else { &[] }
    }

    pub fn record(&self) -> FitRecord {
        let mean = |errors: Vec<f64>| {
            (!errors.is_empty()).then(|| errors.iter().map(|error| error.abs()).sum::<f64>() / errors.len() as f64)
        };
        // A writer that only keeps its pace would flatter the mean.
        let telling = || self.rows.iter().filter(|row| row.main == Metric::Mean || !row.load.keeps_pace());
        let missed = self.rows.iter().filter_map(|row| Some(format!("{} ({})", row.workload(), row.miss()?)));
        let missed: Vec<_> = missed.chain(self.checks().iter().filter_map(|check| check.described(true))).collect();
        let of_checks = |at: usize| self.checks().iter().filter_map(move |check| check.errors()[at]);
        let missed = (!missed.is_empty()).then(|| {
            let (named, more) = missed.split_at(missed.len().min(NAMED_LIMIT));
            let more = if more.is_empty() { String::new() } else { format!(" and {} more", more.len()) };
            format!("it misses {}{more}, so do not trust it on such workloads", named.join(", "))
        });
        let too_fast = self.rows.iter().find(|row| row.measured.is_too_fast());
        let too_fast = too_fast.map(|row| format!("{}: {TOO_FAST}", excerpt(row.measured.name.as_bytes())));
        FitRecord {
            mean_error: mean(telling().filter_map(Row::error).chain(of_checks(0)).chain(of_checks(1)).collect()),
            p99_error: mean(self.rows.iter().filter_map(Row::tail_error).chain(of_checks(2)).collect()),
            warnings: missed.into_iter().chain(too_fast).chain(self.warnings.clone()).collect(),
        }
    }
}
