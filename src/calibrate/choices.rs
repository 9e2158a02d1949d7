//! The settings that are fitted by trying their few values.

use super::target::Target;
use super::workload::Workload;
use crate::base::Result;
use crate::device::Device;
use crate::ftl::Precondition;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Choice {
    Age,
    WriteBack,
    ReadAhead,
    Chips,
    Cores,
    Suspend,
}

pub(super) const CHOICES: [Choice; 6] =
    [Choice::Age, Choice::WriteBack, Choice::ReadAhead, Choice::Chips, Choice::Cores, Choice::Suspend];
pub(super) const LEAST_PRICE: f64 = 1.0;

impl Choice {
    pub fn key(self) -> &'static str {
        match self {
            Self::Age => "ftl.precondition",
            Self::WriteBack => "cache.writeback",
            Self::ReadAhead => "cache.read_ahead",
            Self::Chips => "flash.chips_per_channel",
            Self::Cores => "controller.cores",
            Self::Suspend => "flash.suspend",
        }
    }

    pub fn values(self) -> &'static [&'static str] {
        match self {
            Self::Age => &["steady"],
            Self::WriteBack => &["background"],
            Self::ReadAhead => &["0B", "256KiB", "1MiB", "4MiB"],
            Self::Chips => &["1", "2", "3", "4", "6", "8", "12", "16"],
            Self::Cores => &["1", "2", "3", "4", "8"],
            Self::Suspend => &["none", "both"],
        }
    }

    pub fn acts_on(self, workload: &Workload) -> bool {
        let mut readers = workload.loads.iter().filter(|load| load.reads());
        match self {
            Self::Age => readers.any(|load| load.mean_bytes() > 4096.0 || load.streams > 0),
            Self::WriteBack => workload.writes(),
            Self::ReadAhead => readers.any(|load| load.streams > 0),
            Self::Chips => readers.any(|load| load.depth > 1),
            Self::Cores => true,
            Self::Suspend => workload.is_mixed(),
        }
    }

    /// Age shows in large reads, which it scatters. With writes it cannot be told from a slow program.
    pub fn is_measured(self, targets: &[Target]) -> bool {
        let hides_age = |target: &Target| target.workload.writes() || target.workload.is_aged;
        targets.iter().any(|target| self.acts_on(&target.workload))
            && !(self == Self::Age && targets.iter().any(hides_age))
    }

    pub fn is_count(self) -> bool {
        matches!(self, Self::Chips | Self::Cores)
    }

    /// The cost that it must save to differ from the base's. Of several counts one will often suit by chance, so a
    /// count pays more, and for its distance too.
    pub fn price(self, device: &Device, base: &Device) -> f64 {
        let [now, usual] = [device, base].map(|device| device.get(self.key()).unwrap_or_default());
        match (now.parse::<f64>(), usual.parse::<f64>()) {
            _ if now == usual => 0.0,
            (Ok(now), Ok(usual)) => 4.0 * LEAST_PRICE + libm::log(now / usual).abs(),
            // These change the counts of every later run, so they take strong evidence.
            _ if matches!(self, Self::Age | Self::ReadAhead) => 15.0 * LEAST_PRICE,
            _ => 3.0 * LEAST_PRICE,
        }
    }

    /// Whoever gives the geometry or the drive's state knows it better than a fit does.
    pub fn is_given(self, base: &Device) -> bool {
        match self {
            Self::Age => base.is_chosen(self.key()) || base.drive.ftl.precondition != Precondition::None,
            Self::Chips => base.is_chosen(self.key()),
            _ => false,
        }
    }

    /// The blocks change with the number of chips, so that the capacity does not.
    pub fn set(self, device: &Device, base: &Device, value: &str) -> Result<Device> {
        let device = device.clone().set(self.key(), value)?;
        if self != Self::Chips {
            return Ok(device);
        }
        let (old, chips) = (&base.drive.flash, device.drive.flash.chips_per_channel);
        let blocks = (u64::from(old.blocks_per_plane) * u64::from(old.chips_per_channel)).div_ceil(chips.into());
        device.set("flash.blocks_per_plane", &blocks.to_string())
    }
}
