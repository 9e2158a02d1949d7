//! The settings that can be fitted: times, which vary smoothly, and choices, which have a few values.

use super::workload::Workload;
use crate::base::{Nanos, Rate, Result};
use crate::device::Device;

/// A rate is fitted as the time that this many bytes take.
pub(super) const RATE_BYTES: f64 = 4096.0;
/// What the fastest rate that a setting takes comes to.
const LEAST_TRANSFER: f64 = 0.005;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Knob {
    Sense,
    Program,
    Bus,
    Link,
    ReadCommand,
    ReadUnit,
    ReadDelay,
    WriteCommand,
    WriteUnit,
    WriteDelay,
    CacheWrite,
}

use Knob::*;

pub(super) const KNOBS: [Knob; 11] =
    [Sense, Program, Bus, Link, ReadCommand, ReadUnit, ReadDelay, WriteCommand, WriteUnit, WriteDelay, CacheWrite];

/// A value for each knob, on the logarithmic scale on which they are fitted.
pub(super) type Point = [f64; KNOBS.len()];

/// The times at a point, in microseconds as all times here.
pub(super) fn times(point: &Point) -> Point {
    KNOBS.map(|knob| knob.time(point[knob as usize]))
}

/// Four digits, and at most three decimals.
fn decimal(value: f64) -> f64 {
    let scale = libm::exp10((3.0 - libm::log10(value).floor()).min(3.0));
    format!("{:.3}", (value * scale).round() / scale).parse().unwrap_or(value)
}

impl Knob {
    /// What is small for this time. It is added before the logarithm is taken, so that the time can be zero.
    fn floor(self) -> f64 {
        match self {
            ReadDelay | WriteDelay => 2.0,
            ReadCommand | WriteCommand => 0.5,
            _ => 0.1,
        }
    }

    pub fn position(self, time: f64) -> f64 {
        libm::log(time + self.floor())
    }

    pub fn time(self, position: f64) -> f64 {
        (libm::exp(position) - self.floor()).max(0.0)
    }

    /// The setting behind it on this device, and its times: one, or one for each type of page.
    fn setting(self, device: &Device) -> (&'static str, Vec<f64>) {
        let (flash, firmware) = (&device.drive.flash, &device.drive.controller);
        let times = |key, times: &[Nanos]| (key, times.iter().map(|time| time.as_micros()).collect());
        let rate = |key, Rate(rate)| (key, vec![if rate == 0 { 0.0 } else { RATE_BYTES * 1e6 / rate as f64 }]);
        match self {
            Sense if !flash.read_by_type.0.is_empty() => times("flash.read_by_type", &flash.read_by_type.0),
            Sense => times("flash.read", &[flash.read]),
            // A short test of writes ends within the SLC region.
            Program if device.drive.ftl.slc_size.0 > 0 => times("flash.slc_program", &[flash.slc_program]),
            Program if !flash.program_by_type.0.is_empty() => times("flash.program_by_type", &flash.program_by_type.0),
            Program => times("flash.program", &[flash.program]),
            Bus => rate("flash.bus_rate", flash.bus_rate),
            Link => rate("host.link_rate", device.host.link_rate),
            ReadCommand => times("controller.read_command", &[firmware.read_command]),
            ReadUnit => times("controller.read_unit", &[firmware.read_unit]),
            ReadDelay => times("controller.read_delay", &[firmware.read_delay]),
            WriteCommand => times("controller.write_command", &[firmware.write_command]),
            WriteUnit => times("controller.write_unit", &[firmware.write_unit]),
            WriteDelay => times("controller.write_delay", &[firmware.write_delay]),
            CacheWrite => times("cache.write", &[device.drive.cache.write]),
        }
    }

    pub fn key(self, device: &Device) -> &'static str {
        self.setting(device).0
    }

    pub fn position_in(self, device: &Device) -> f64 {
        let times = self.setting(device).1;
        self.position(times.iter().sum::<f64>() / times.len() as f64)
    }

    /// The setting's text at a position. Times by type of page keep their proportions.
    pub fn spell(self, device: &Device, position: f64) -> String {
        let (wanted, times) = (self.time(position), self.setting(device).1);
        let mean = times.iter().sum::<f64>() / times.len() as f64;
        let scaled = |time: &f64| if mean > 0.0 { wanted * time / mean } else { wanted };
        match self {
            Link if wanted < LEAST_TRANSFER => "0B/s".into(),
            Bus | Link => format!("{}MB/s", decimal(RATE_BYTES / wanted.max(LEAST_TRANSFER))),
            _ => times.iter().map(|time| format!("{}us", decimal(scaled(time)))).collect::<Vec<_>>().join("/"),
        }
    }

    /// The least and the most time that is believable.
    pub fn bounds(self) -> [f64; 2] {
        match self {
            Sense => [0.5, 20_000.0],
            Program => [2.0, 200_000.0],
            Bus => [0.2, 2_000.0],
            Link => [0.125, 2_000.0],
            ReadUnit | WriteUnit | CacheWrite => [0.0, 1_000.0],
            ReadCommand | ReadDelay | WriteCommand | WriteDelay => [0.0, 100_000.0],
        }
    }

    pub fn is_of_controller(self) -> bool {
        !matches!(self, Sense | Program | Bus | Link)
    }

    /// How far drives differ in it, as a logarithm. Of two knobs that explain a result, the one that differs more moves.
    pub fn spread(self) -> f64 {
        match self {
            Program => 2.0,
            Link | ReadCommand | WriteCommand | WriteDelay => 1.5,
            Sense | Bus | ReadUnit | ReadDelay | WriteUnit => 1.0,
            CacheWrite => 0.7,
        }
    }

    pub fn acts_on(self, workload: &Workload) -> bool {
        match self {
            Bus | Link => true,
            Sense | ReadCommand | ReadUnit | ReadDelay => workload.reads(),
            Program | WriteCommand | WriteUnit | WriteDelay | CacheWrite => workload.writes(),
        }
    }
}

/// `device` with the times of `point`. Those that it has already are left as they are spelt.
pub(super) fn tuned(device: &Device, point: &Point) -> Result<Device> {
    let mut moved = KNOBS.into_iter().zip(point).filter(|(knob, position)| knob.position_in(device) != **position);
    moved
        .try_fold(device.clone(), |tuned, (knob, &position)| tuned.set(knob.key(device), &knob.spell(device, position)))
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Choice {
    WriteBack,
    ReadAhead,
    Chips,
    Cores,
    Suspend,
}

pub(super) const CHOICES: [Choice; 5] =
    [Choice::WriteBack, Choice::ReadAhead, Choice::Chips, Choice::Cores, Choice::Suspend];
pub(super) const LEAST_PRICE: f64 = 1.0;
/// It changes with the number of chips, so that the capacity does not.
pub(super) const BLOCKS: &str = "flash.blocks_per_plane";

impl Choice {
    pub fn key(self) -> &'static str {
        match self {
            Self::WriteBack => "cache.writeback",
            Self::ReadAhead => "cache.read_ahead",
            Self::Chips => "flash.chips_per_channel",
            Self::Cores => "controller.cores",
            Self::Suspend => "flash.suspend",
        }
    }

    pub fn values(self) -> &'static [&'static str] {
        match self {
            Self::WriteBack => &["background"],
            Self::ReadAhead => &["0B", "256KiB", "1MiB", "4MiB"],
            Self::Chips => &["1", "2", "3", "4", "6", "8", "12", "16"],
            Self::Cores => &["1", "2", "3", "4", "8"],
            Self::Suspend => &["none", "both"],
        }
    }

    pub fn acts_on(self, workload: &Workload) -> bool {
        match self {
            Self::WriteBack => workload.writes(),
            Self::ReadAhead => workload.reads() && workload.streams > 0,
            Self::Chips => workload.reads() && workload.depth > 1,
            Self::Cores => true,
            Self::Suspend => workload.reads() && workload.writes(),
        }
    }

    pub fn is_count(self) -> bool {
        matches!(self, Self::Chips | Self::Cores)
    }

    /// The cost that it must save to differ from the base's. A count pays for its distance too.
    pub fn price(self, device: &Device, base: &Device) -> f64 {
        let [now, usual] = [device, base].map(|device| device.get(self.key()).unwrap_or_default());
        match (now.parse::<f64>(), usual.parse::<f64>()) {
            _ if now == usual => 0.0,
            (Ok(now), Ok(usual)) => LEAST_PRICE + libm::log(now / usual).abs(),
            _ => 3.0 * LEAST_PRICE,
        }
    }

    /// Whoever writes a geometry into the base's file knows it better than a fit does.
    pub fn is_given(self, base: &Device) -> bool {
        self == Self::Chips && base.is_chosen(self.key())
    }

    pub fn set(self, device: &Device, base: &Device, value: &str) -> Result<Device> {
        let device = device.clone().set(self.key(), value)?;
        if self != Self::Chips {
            return Ok(device);
        }
        let (old, chips) = (&base.drive.flash, device.drive.flash.chips_per_channel);
        let blocks = (u64::from(old.blocks_per_plane) * u64::from(old.chips_per_channel)).div_ceil(chips.into());
        device.set(BLOCKS, &blocks.to_string())
    }
}
