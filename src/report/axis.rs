//! Scales and their ticks.

use libm::{log10, pow};

use super::text::number;
use crate::base::Bytes;
use crate::collections::sort_by;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scale {
    /// From zero.
    Linear,
    /// Linear, from just under the least value.
    Close,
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
            Self::Linear | Self::Close => value,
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
            Self::Linear | Self::Close | Self::Log | Self::Steps => "",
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
    /// At least two, rising.
    pub ticks: Vec<f64>,
    /// Its first and last tick, unless it is a close one.
    pub ends: [f64; 2],
}

/// A close axis spans at least this share of its values, so that noise looks like none.
const NARROWEST: f64 = 0.02;
/// As a share of what its values span.
const ROOM_AT_THE_ENDS: f64 = 0.08;

/// About six, which reach both ends.
fn round_steps(least: f64, most: f64) -> Vec<f64> {
    let power = pow(10.0, log10((most - least) / 6.0).floor());
    let step = [1.0, 2.0, 5.0].map(|factor| factor * power).into_iter().find(|step| (most - least) / step <= 6.0);
    let step = step.unwrap_or(10.0 * power);
    ((least / step + 1e-9).floor() as i32..=(most / step - 1e-9).ceil() as i32).map(|at| f64::from(at) * step).collect()
}

impl Axis {
    pub fn over(scale: Scale, values: impl IntoIterator<Item = f64>) -> Self {
        let mut values: Vec<f64> = values.into_iter().collect();
        sort_by(&mut values, f64::total_cmp);
        values.dedup();
        let (least, most) = (values.first().copied().unwrap_or(1.0), values.last().copied().unwrap_or(1.0));
        let ticks: Vec<f64> = match scale {
            Scale::Linear => round_steps(0.0, if most > 0.0 { most } else { 1.0 }),
            Scale::Close => {
                let lacking = (NARROWEST * most.abs().max(least.abs()) - (most - least)).max(0.0) / 2.0;
                if most == 0.0 && least == 0.0 {
                    round_steps(0.0, 1.0)
                } else {
                    round_steps(least - lacking, most + lacking)
                }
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
        let mut ends = [ticks[0], ticks[ticks.len() - 1]];
        if scale == Scale::Close && most - least >= NARROWEST * most.abs() && most > least {
            // A whole further step for one low bar would flatten all the others.
            let room = (most - least) * ROOM_AT_THE_ENDS;
            ends = [ends[0].max(least - room), ends[1].min(most + room)];
        }
        Self { scale, ticks: ticks.into_iter().filter(|tick| (ends[0]..=ends[1]).contains(tick)).collect(), ends }
    }

    pub fn labels(&self) -> impl Iterator<Item = String> {
        let is_in_thousands = self.scale == Scale::Linear && (1e4..1e6).contains(&self.ends[1]);
        let label = move |&tick: &f64| match is_in_thousands && tick > 0.0 {
            true => format!("{} k", number(tick / 1e3)),
            false => self.scale.show(tick),
        };
        self.ticks.iter().map(label)
    }

    /// From 0 at one end to 1 at the other.
    pub fn share(&self, value: f64) -> f64 {
        let [first, last] = self.ends;
        let has_steps = matches!(self.scale, Scale::Steps | Scale::Sizes | Scale::Percentages);
        let scale = if has_steps && (first <= 0.0 || last < 4.0 * first) { Scale::Linear } else { self.scale };
        let [first, last, value] = [first, last, value].map(|at| scale.stretch(at));
        ((value - first) / (last - first)).clamp(0.0, 1.0)
    }
}
