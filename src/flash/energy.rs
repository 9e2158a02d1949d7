//! An estimate of the flash's energy: each kind of time, at its power.

use serde::{Deserialize, Serialize};

use super::durations::Durations;
use super::operation::{Kind, MEAN, SLC};
use super::{FlashCounts, FlashSettings, Geometry};
use crate::base::Nanos;

/// Joules spent by the flash. The controller and its memory are not in it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Energy {
    /// Sensing.
    pub read: f64,
    /// Programming.
    pub program: f64,
    /// Erasing.
    pub erase: f64,
    /// Transfers on the channels.
    pub transfer: f64,
    /// What all dies draw all the time; `None` without timing.
    pub standby: Option<f64>,
    /// The sum of the rest.
    pub total: f64,
    #[serde(skip)]
    pub(crate) is_unknown: bool,
}

impl Energy {
    pub(crate) fn estimate(
        settings: &FlashSettings,
        geometry: &Geometry,
        counts: &FlashCounts,
        elapsed: Option<Nanos>,
    ) -> Self {
        let durations = Durations::new(settings, geometry);
        let joules = |time: Nanos, count: u64, milliwatts: f64| time.as_seconds() * count as f64 * milliwatts / 1e3;
        let array = |work, all: u64, slc: u64| {
            joules(durations.array(work, MEAN), all - slc, settings.array_mw)
                + joules(durations.array(work, SLC), slc, settings.array_mw)
        };
        let (read, program) = (
            array(Kind::Read, counts.reads, counts.slc_reads),
            array(Kind::Program, counts.programs, counts.slc_programs),
        );
        let erase = array(Kind::Erase, counts.erases, 0);
        let pages_transferred = counts.reads + counts.programs - 2 * counts.copybacks;
        let transfer = joules(durations.transfer * geometry.units_per_page.into(), pages_transferred, settings.bus_mw);
        let standby = elapsed.map(|elapsed| joules(elapsed, geometry.dies.into(), settings.standby_mw));
        Self {
            read,
            program,
            erase,
            transfer,
            standby,
            total: read + program + erase + transfer + standby.unwrap_or(0.0),
            is_unknown: false,
        }
    }
}
