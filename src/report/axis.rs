//! Scales and their ticks.

use libm::{log10, pow};

use super::text::number;
use crate::base::Bytes;
use crate::collections::sort_by;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scale {
    /// From zero.
    Linear,
    Log,
    /// Logarithmic, of microseconds.
    Times,
    /// With a tick at each value; logarithmic if those lie far apart.
    Steps,
    /// The same, of bytes.
    Sizes,
    /// The same, of percentages.
    Percentages,
    /// Shares below 1, with as much room for each further nine.
    Nines,
}

impl Scale {
    fn stretch(self, value: f64) -> f64 {
        match self {
            Self::Linear => value,
            Self::Log | Self::Times | Self::Steps | Self::Sizes | Self::Percentages => log10(value.max(1e-9)),
            Self::Nines => -log10((1.0 - value).max(1e-9)),
        }
    }

    /// That of the bare values, where the ticks have their own.
    pub fn unit(self) -> &'static str {
        match self {
            Self::Times => " (us)",
            Self::Sizes => " (bytes)",
            Self::Percentages => " (%)",
            Self::Nines => " (share)",
            Self::Linear | Self::Log | Self::Steps => "",
        }
    }

    pub fn show(self, value: f64) -> String {
        match self {
            Self::Sizes => Bytes(value as u64).rounded(),
            Self::Percentages => format!("{value}%"),
            Self::Nines => format!("{}%", (value * 1e6).round() / 1e4),
            Self::Times if value >= 1e6 => format!("{} s", number(value / 1e6)),
            Self::Times if value >= 1e3 => format!("{} ms", number(value / 1e3)),
            Self::Times => format!("{} µs", number(value)),
            _ if value >= 1e9 => format!("{} G", number(value / 1e9)),
            _ if value >= 1e6 => format!("{} M", number(value / 1e6)),
            _ => number(value),
        }
    }
}

pub(super) struct Axis {
    pub scale: Scale,
    /// At least two, rising; the ends of the axis are the first and the last.
    pub ticks: Vec<f64>,
}

impl Axis {
    pub fn over(scale: Scale, values: impl IntoIterator<Item = f64>) -> Self {
        let mut values: Vec<f64> = values.into_iter().collect();
        sort_by(&mut values, f64::total_cmp);
        values.dedup();
        let (least, most) = (values.first().copied().unwrap_or(1.0), values.last().copied().unwrap_or(1.0));
        let ticks = match scale {
            Scale::Linear => {
                let most = if most > 0.0 { most } else { 1.0 };
                let power = pow(10.0, log10(most / 6.0).floor());
                let step = [1.0, 2.0, 5.0].map(|factor| factor * power).into_iter().find(|step| most / step <= 6.0);
                let step = step.unwrap_or(10.0 * power);
                (0..=(most / step - 1e-9).ceil() as u32).map(|index| f64::from(index) * step).collect()
            }
            Scale::Log | Scale::Times => {
                let first = scale.stretch(least.max(1e-3)).floor() as i32;
                (first..=(scale.stretch(most).ceil() as i32).max(first + 1))
                    .map(|power| pow(10.0, power.into()))
                    .collect()
            }
            Scale::Steps | Scale::Sizes | Scale::Percentages if values.len() > 1 => values,
            Scale::Steps | Scale::Sizes | Scale::Percentages => vec![least, least * 2.0 + f64::from(least == 0.0)],
            Scale::Nines => vec![0.0, 0.5, 0.9, 0.99, 0.999, 0.9999, 0.99999],
        };
        Self { scale, ticks }
    }

    /// From 0 at the first tick to 1 at the last.
    pub fn share(&self, value: f64) -> f64 {
        let (first, last) = (self.ticks[0], self.ticks[self.ticks.len() - 1]);
        let has_steps = matches!(self.scale, Scale::Steps | Scale::Sizes | Scale::Percentages);
        let scale = if has_steps && (first <= 0.0 || last < 4.0 * first) { Scale::Linear } else { self.scale };
        let [first, last, value] = [first, last, value].map(|at| scale.stretch(at));
        ((value - first) / (last - first)).clamp(0.0, 1.0)
    }
}
