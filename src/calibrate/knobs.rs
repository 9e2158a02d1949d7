//! The settings that are fitted on a smooth scale. Each is counted as a time, so that more is slower.

use super::workload::Workload;
use crate::base::{Nanos, Rate, Result};
use crate::device::Device;

/// A setting's key, and its new value.
pub(super) type Change = (&'static str, String);

/// A rate is fitted as the time that this many bytes take.
pub(super) const RATE_BYTES: f64 = 4096.0;
/// What the fastest rate that a setting takes comes to.
const LEAST_TRANSFER: f64 = 0.005;
const GIB: f64 = (1 << 30) as f64;
const BY_TYPE: &str = "flash.read_by_type";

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
    /// By what share the slowest type of page reads more slowly than the fastest.
    PageSpread,
    /// About the write amplification of an aged drive: half over the share that is spare.
    Spare,
    /// Only logs of latencies show the rest.
    FlushDelay,
    Wake,
    Pause,
    /// The firmware's pauses in each GiB written.
    PauseRate,
}

use Knob::*;

/// Those that are fitted to fio's results.
pub(super) const KNOBS: [Knob; 13] = [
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
    PageSpread,
    Spare,
];

/// A value for each knob, on the logarithmic scale on which they are fitted.
pub(super) type Point = [f64; KNOBS.len()];

/// The times at a point, in microseconds as all times here.
pub(super) fn times(point: &Point) -> Point {
    KNOBS.map(|knob| knob.time(point[knob as usize]))
}

/// Four digits, and at most three decimals.
pub(super) fn decimal(value: f64) -> f64 {
    let scale = libm::exp10((3.0 - libm::log10(value).floor()).min(3.0));
    format!("{:.3}", (value * scale).round() / scale).parse().unwrap_or(value)
}

fn extremes(times: &[f64]) -> [f64; 2] {
    [f64::min, f64::max].map(|pick| times.iter().copied().reduce(pick).unwrap_or_default())
}

fn mean(times: &[f64]) -> f64 {
    times.iter().sum::<f64>() / times.len() as f64
}

/// Times with the proportions of `shape`, and this mean.
fn spelt(shape: &[f64], wanted: f64) -> String {
    let scaled = |time: &f64| if mean(shape) > 0.0 { wanted * time / mean(shape) } else { wanted };
    shape.iter().map(|time| format!("{}us", decimal(scaled(time)))).collect::<Vec<_>>().join("/")
}

/// The proportions of the read times by type of page. If the device's are alike, the second type is the slow one.
pub(super) fn page_types(device: &Device, spread: f64) -> Vec<f64> {
    let times = Sense.setting(device).1;
    let [fastest, slowest] = extremes(&times);
    let place = |at: usize| match times.get(at).filter(|_| slowest > fastest) {
        Some(time) => (time - fastest) / (slowest - fastest),
        None => f64::from(u8::from(at == 1)),
    };
    (0..device.drive.flash.cell.bits() as usize).map(|at| 1.0 + spread * place(at)).collect()
}

/// The bytes of one block in every plane.
pub(super) fn row_bytes(device: &Device) -> f64 {
    let flash = &device.drive.flash;
    let counts =
        [flash.channels, flash.chips_per_channel, flash.dies_per_chip, flash.planes_per_die, flash.pages_per_block];
    counts.map(f64::from).iter().product::<f64>() * flash.page_size.0 as f64
}

/// Whole blocks that give the host `capacity` bytes, with about this share spare.
pub(super) fn sized(device: &Device, capacity: f64, spare: f64) -> [Change; 2] {
    let rows = capacity / row_bytes(device);
    let blocks = (rows / (1.0 - spare)).ceil();
    // Rounded down, and by a little more than the FTL rounds up, so that no byte is lost.
    let spare = ((1.0 - (rows + 1.0 / f64::from(device.drive.flash.pages_per_block)) / blocks) * 1e6).floor() / 1e6;
    [("flash.blocks_per_plane", blocks.to_string()), ("ftl.spare", spare.to_string())]
}

impl Knob {
    /// What is small for this time. It is added before the logarithm is taken, so that the time can be zero.
    fn floor(self) -> f64 {
        match self {
            ReadDelay | WriteDelay => 2.0,
            ReadCommand | WriteCommand => 0.5,
            FlushDelay | Wake | Pause => 20.0,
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
            Sense if !flash.read_by_type.0.is_empty() => times(BY_TYPE, &flash.read_by_type.0),
            Sense => times("flash.read", &[flash.read]),
            // A short test of writes ends within the SLC region.
            Program if device.drive.ftl.has_slc() => times("flash.slc_program", &[flash.slc_program]),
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
            PageSpread => {
                let [fastest, slowest] = extremes(&Sense.setting(device).1);
                (BY_TYPE, vec![if fastest > 0.0 { slowest / fastest - 1.0 } else { 0.0 }])
            }
            Spare => ("ftl.spare", vec![0.5 / device.drive.ftl.spare.max(0.001)]),
            FlushDelay => times("controller.flush_delay", &[firmware.flush_delay]),
            Wake => times("controller.wake", &[firmware.wake]),
            Pause => times("controller.pause", &[firmware.pause]),
            PauseRate => ("controller.pause_every", vec![GIB / firmware.pause_every.0.max(1) as f64]),
        }
    }

    pub fn key(self, device: &Device) -> &'static str {
        self.setting(device).0
    }

    pub fn position_in(self, device: &Device) -> f64 {
        self.position(mean(&self.setting(device).1))
    }

    /// What gives it the time of `point`. Times by type of page keep their proportions.
    fn changes(self, device: &Device, point: &Point) -> Vec<Change> {
        let [sense, spread] = [Sense, PageSpread].map(|knob| knob.time(point[knob as usize]));
        let spreads = point[PageSpread as usize] != PageSpread.position_in(device);
        match self {
            Sense | PageSpread if spreads => vec![(BY_TYPE, spelt(&page_types(device, spread), sense))],
            _ => self.change_to(device, point[self as usize]),
        }
    }

    /// What moves it alone to a `position`.
    pub fn change_to(self, device: &Device, position: f64) -> Vec<Change> {
        let (wanted, (key, times)) = (self.time(position), self.setting(device));
        match self {
            PageSpread => vec![(key, spelt(&page_types(device, wanted), mean(&Sense.setting(device).1)))],
            PauseRate => vec![(key, format!("{}KiB", (GIB / 1024.0 / wanted).round()))],
            Spare => {
                let blocks = f64::from(device.drive.flash.blocks_per_plane);
                sized(device, row_bytes(device) * blocks * (1.0 - device.drive.ftl.spare), 0.5 / wanted).into()
            }
            Link if wanted < LEAST_TRANSFER => vec![(key, "0B/s".into())],
            Bus | Link => vec![(key, format!("{}MB/s", decimal(RATE_BYTES / wanted.max(LEAST_TRANSFER))))],
            _ => vec![(key, spelt(&times, wanted))],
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
            PageSpread => [0.0, 3.0],
            Spare => [0.8, 25.0],
            FlushDelay | Wake | Pause => [0.0, 100_000.0],
            PauseRate => [0.25, 16_384.0],
        }
    }

    pub fn is_of_controller(self) -> bool {
        !matches!(self, Sense | Program | Bus | Link | PageSpread | Spare)
    }

    /// How far drives differ in it, as a logarithm. Of two knobs that explain a result, the one that differs more moves.
    pub fn spread(self) -> f64 {
        match self {
            Program | Spare | FlushDelay | Wake | Pause | PauseRate => 2.0,
            Link | ReadCommand | WriteCommand | WriteDelay => 1.5,
            Sense | Bus | ReadUnit | ReadDelay | WriteUnit | PageSpread => 1.0,
            CacheWrite => 0.7,
        }
    }

    pub fn acts_on(self, workload: &Workload) -> bool {
        match self {
            Bus | Link => true,
            Sense | ReadCommand | ReadUnit | ReadDelay | PageSpread => workload.reads(),
            Spare => workload.writes() && workload.is_aged,
            Program | WriteCommand | WriteUnit | WriteDelay | CacheWrite => workload.writes(),
            FlushDelay | Wake | Pause | PauseRate => false,
        }
    }
}

pub(super) fn point_of(device: &Device) -> Point {
    KNOBS.map(|knob| knob.position_in(device))
}

/// What gives `device` the times of `point`. Those that it has already are left as they are spelt.
pub(super) fn changes(device: &Device, point: &Point) -> Vec<Change> {
    let moved = KNOBS.into_iter().filter(|&knob| knob.position_in(device) != point[knob as usize]);
    moved.flat_map(|knob| knob.changes(device, point)).collect()
}

pub(super) fn changed(device: &Device, changes: &[Change]) -> Result<Device> {
    changes.iter().try_fold(device.clone(), |device, (key, value)| device.set(key, value))
}

pub(super) fn tuned(device: &Device, point: &Point) -> Result<Device> {
    changed(device, &changes(device, point))
}
