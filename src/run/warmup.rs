//! What a run leaves unmeasured, and shares of a trace as users write them.

use std::fmt;

use crate::base::Nanos;
use crate::config::settings::Value;

/// A share is kept in millionths of a percent, so that 29% of 100 requests is 29.
const WHOLE: u64 = 100_000_000;

/// `None` if it is no percentage at all, and zero if it is a faulty one.
pub(super) fn share(text: &str) -> Option<u64> {
    let percent: f64 = text.trim().strip_suffix('%')?.trim().parse().unwrap_or(0.0);
    Some(if percent.is_finite() { (percent * (WHOLE / 100) as f64).round() as u64 } else { 0 })
}

pub(super) fn part_of(whole: u64, share: u64) -> u64 {
    u64::try_from(u128::from(whole) * u128::from(share) / u128::from(WHOLE)).unwrap_or(u64::MAX)
}

#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Warmup {
    /// Whole passes before the measured ones.
    Passes(u32),
    Lead(Lead),
}

/// The start of the first pass.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Lead {
    Share(u64),
    Time(Nanos),
}

impl Warmup {
    pub fn passes(self) -> u32 {
        if let Self::Passes(passes) = self { passes } else { 0 }
    }

    pub fn lead(self) -> Option<Lead> {
        if let Self::Lead(lead) = self { Some(lead) } else { None }
    }
}

impl Value for Warmup {
    fn parse(text: &str) -> Result<Self, String> {
        if let Ok(passes) = text.parse() {
            return Ok(Self::Passes(passes));
        }
        let lead = match share(text) {
            Some(0) if text.trim_end_matches(['%', ' ']).parse() == Ok(0.0) => return Ok(Self::Passes(0)),
            Some(share) => (1..WHOLE).contains(&share).then_some(Lead::Share(share)),
            None => Nanos::parse(text).ok().map(Lead::Time),
        };
        let expected = "expected whole passes (1), a share of the requests below 100% (20%), or a time (90s)";
        lead.map(Self::Lead).ok_or_else(|| expected.into())
    }

    fn json(&self) -> serde_json::Value {
        if let Self::Passes(passes) = *self { passes.into() } else { self.to_string().into() }
    }
}

impl fmt::Display for Warmup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Passes(passes) => passes.fmt(f),
            Self::Lead(Lead::Share(share)) => write!(f, "{}%", share as f64 / (WHOLE / 100) as f64),
            Self::Lead(Lead::Time(time)) => time.fmt(f),
        }
    }
}
