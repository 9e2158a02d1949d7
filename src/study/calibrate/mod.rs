//! Fits a device to fio's results.

mod bench;
mod device_file;
mod estimate;
mod fio;
mod knobs;
mod search;
mod solver;
mod workload;

use std::collections::BTreeMap;

pub(crate) use device_file::{check_target, device_file};
pub(crate) use fio::Results;
pub(crate) use workload::{Measurement, Speed};

use crate::base::{Error, Result};
use crate::device::Device;
use crate::ftl::Precondition;
use bench::Bench;
use knobs::{BLOCKS, CHOICES, Choice, KNOBS, tuned};
use search::{BUDGET, Candidate, Search};
use workload::Workload;

/// The fio job file that gathers results.
pub(crate) const JOB_FILE: &str = include_str!("calibrate.fio");
/// The error in IOPS from which a result counts as not met.
const MISS: f64 = 0.1;
/// The most distinct workloads that are fitted, and the share of a search's work that simulating them once may be.
const FITTED_LIMIT: (usize, u64) = (40, BUDGET / 24);
/// The same for those that are simulated at the end.
const SHOWN_LIMIT: (usize, u64) = (1000, BUDGET / 2);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Verdict {
    Fitted,
    Loose,
    Follows,
    NotNeeded,
    NotMeasured,
    Given,
}

impl Verdict {
    pub fn is_fitted(self) -> bool {
        matches!(self, Self::Fitted | Self::Loose | Self::Follows)
    }

    pub fn words(self) -> &'static str {
        match self {
            Self::Fitted => "fitted",
            Self::Loose => "fitted loosely: other values would do about as well",
            Self::Follows => "changed with the chips, to keep the capacity",
            Self::NotNeeded => "not fitted: the results call for no other value",
            Self::NotMeasured => "not fitted: no result measures it",
            Self::Given => "not fitted: the base's file gives it",
        }
    }
}

pub(crate) struct FittedSetting {
    pub key: &'static str,
    pub base: String,
    pub value: String,
    pub verdict: Verdict,
}

pub(crate) struct Row {
    pub measured: Measurement,
    /// `None` if there were too many workloads to simulate all.
    pub simulated: Option<Speed>,
    pub is_fitted: bool,
    /// Whether it is far from the median of the results of the same workload.
    pub is_disputed: bool,
}

impl Row {
    /// The simulated IOPS over the measured, less one.
    pub fn error(&self) -> Option<f64> {
        self.simulated.map(|simulated| simulated.iops / self.measured.speed.iops - 1.0)
    }

    pub fn is_missed(&self) -> bool {
        self.error().is_some_and(|error| error.abs() > MISS)
    }
}

pub(crate) struct Calibration {
    pub base: Device,
    pub rows: Vec<Row>,
    pub settings: Vec<FittedSetting>,
    pub notes: Vec<String>,
}

/// Each distinct workload with the median of its results' logarithms, in an order that does not depend on the files'.
fn distinct(measurements: &[Measurement]) -> Vec<(Workload, f64)> {
    let mut repeats = BTreeMap::<&Workload, Vec<f64>>::new();
    for Measurement { workload, speed, occupancy, .. } in measurements {
        repeats.entry(workload).or_default().push(libm::log(speed.iops / occupancy));
    }
    let median = |(workload, mut logs): (&Workload, Vec<f64>)| {
        logs.sort_by(f64::total_cmp);
        (workload.clone(), (logs[logs.len() / 2] + logs[(logs.len() - 1) / 2]) / 2.0)
    };
    repeats.into_iter().map(median).collect()
}

/// As many as the limits allow, each the one that is least like those before it.
fn most_varied(results: &[(Workload, f64)], bench: &Bench, (count, work): (usize, u64)) -> Vec<(Workload, f64)> {
    let place = |load: &Workload| {
        let [size, depth] = [load.mean_bytes(), load.depth.into()].map(libm::log2);
        [size, depth, 12.0 * load.write_share(), 2.0 * f64::from(load.streams.min(1))]
    };
    let mut left: Vec<_> = results.iter().rev().map(|result| (result, place(&result.0), f64::INFINITY)).collect();
    let (mut chosen, mut spent) = (Vec::new(), 0);
    while let Some(at) = (0..left.len()).max_by(|&one, &other| left[one].2.total_cmp(&left[other].2)) {
        let (result, taken, _) = left.remove(at);
        spent += bench.cost(&result.0);
        if chosen.len() == count || spent > work && !chosen.is_empty() {
            break;
        }
        chosen.push(result.clone());
        for (_, place, nearest) in &mut left {
            *nearest = nearest.min(place.iter().zip(taken).map(|(one, other)| (one - other).abs()).sum());
        }
    }
    chosen
}

fn settings(base: &Device, results: &[(Workload, f64)], search: &Search<'_>, best: &Candidate) -> Vec<FittedSetting> {
    let setting = |key, value: Option<String>, verdict| {
        let base = base.get(key).unwrap_or_default();
        FittedSetting { key, value: value.unwrap_or_else(|| base.clone()), base, verdict }
    };
    let times = KNOBS.into_iter().enumerate().map(|(at, knob)| {
        let verdict = match (search.free[at], search.loose[at]) {
            (true, true) => Verdict::Loose,
            (true, false) => Verdict::Fitted,
            _ if results.iter().any(|(workload, _)| knob.acts_on(workload)) => Verdict::NotNeeded,
            _ => Verdict::NotMeasured,
        };
        setting(
            knob.key(base),
            (best.point[at] != knob.position_in(base)).then(|| knob.spell(base, best.point[at])),
            verdict,
        )
    });
    let changed = |key| best.frame.get(key).filter(|value| Some(value) != base.get(key).as_ref());
    let choices = CHOICES.map(|choice: Choice| {
        let verdict = match changed(choice.key()) {
            Some(_) => Verdict::Fitted,
            None if choice.is_given(base) => Verdict::Given,
            None if results.iter().any(|(workload, _)| choice.acts_on(workload)) => Verdict::NotNeeded,
            None => Verdict::NotMeasured,
        };
        setting(choice.key(), changed(choice.key()), verdict)
    });
    let blocks = changed(BLOCKS).map(|blocks| setting(BLOCKS, Some(blocks), Verdict::Follows));
    let mut settings: Vec<_> = times.chain(choices).chain(blocks).collect();
    let order = base.settings();
    settings.sort_by_key(|setting| order.iter().position(|known| known.key == setting.key));
    settings
}

/// `progress` hears the share of the most work that there can be.
pub(crate) fn calibrate(
    base: Device,
    measurements: Vec<Measurement>,
    progress: &(dyn Fn(f64) + Sync),
) -> Result<Calibration> {
    if base.lacks_cache() {
        let remedy = "name another with --device, or leave that out";
        return Err(Error::settings(format!("{} has no cache, which the fit needs; {remedy}", base.name)));
    }
    let (all, bench) = (distinct(&measurements), Bench::new(&base)?);
    let (fitted, shown) = (most_varied(&all, &bench, FITTED_LIMIT), most_varied(&all, &bench, SHOWN_LIMIT));
    let mut search = Search::new(&base, &fitted, progress);
    let best = search.run()?;
    let workloads: Vec<_> = shown.iter().map(|(workload, _)| workload).collect();
    let speeds = Bench::new(&tuned(&best.frame, &best.point)?)?.speeds(&workloads)?;
    let speeds: BTreeMap<_, _> = workloads.into_iter().zip(speeds).collect();
    let row = |measured: Measurement| Row {
        simulated: speeds
            .get(&measured.workload)
            .map(|speed| Speed { iops: speed.iops * measured.occupancy, ..*speed }),
        is_fitted: fitted.iter().any(|(workload, _)| *workload == measured.workload),
        is_disputed: all
            .binary_search_by(|(workload, _)| workload.cmp(&measured.workload))
            .is_ok_and(|at| (libm::log(measured.speed.iops / measured.occupancy) - all[at].1).abs() > MISS / 2.0),
        measured,
    };
    let notes = [
        (fitted.len() < all.len()).then(|| {
            let (fitted, all) = (fitted.len(), all.len());
            format!("of {all} distinct workloads the {fitted} most varied were fitted; those marked * are predictions")
        }),
        (shown.len() < all.len())
            .then(|| format!("{} workloads were not simulated, to save time", all.len() - shown.len())),
        (base.drive.ftl.precondition != Precondition::None)
            .then(|| "the fit is of a drive that is not collecting garbage, so it left ftl.precondition out".into()),
    ];
    Ok(Calibration {
        rows: measurements.into_iter().map(row).collect(),
        settings: settings(&base, &fitted, &search, &best),
        notes: base.notes.iter().cloned().chain(notes.into_iter().flatten()).collect(),
        base: base.clone(),
    })
}
