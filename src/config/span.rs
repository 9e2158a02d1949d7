//! The values of a numeric setting or parameter, as plain numbers.

use std::ops::RangeInclusive;

use super::value::{Quantity, Value};
use crate::base::{Bytes, Nanos, Rate, micros_text, number};

/// A whole number above this has no exact `f64`.
const LARGEST_WHOLE: f64 = (1u64 << 53) as f64;

impl Quantity {
    pub fn parse(self, text: &str) -> Result<f64, String> {
        fn read<T: Value>(text: &str) -> Result<f64, String> {
            T::parse(text.trim()).map(|value| value.amount().map_or(0.0, |(_, amount)| amount))
        }
        match self {
            Self::Whole => {
                text.trim().strip_prefix('-').map_or_else(|| read::<u64>(text), |rest| Ok(-read::<u64>(rest)?))
            }
            Self::Number => read::<f64>(text),
            Self::Size => read::<Bytes>(text),
            Self::Time => read::<Nanos>(text),
            Self::Rate => read::<Rate>(text),
        }
    }

    /// Exactly, as a setting takes it.
    pub fn text(self, amount: f64) -> String {
        match self {
            Self::Whole | Self::Number => (amount + 0.0).to_string(),
            Self::Size => Bytes(amount as u64).to_string(),
            Self::Time => Nanos(amount as u64).to_string(),
            Self::Rate => Rate(amount as u64).to_string(),
        }
    }

    /// For a reader.
    pub fn rounded(self, amount: f64) -> String {
        match self {
            Self::Whole | Self::Number => number(amount),
            Self::Size => Bytes(amount as u64).rounded(),
            Self::Time => micros_text(amount / 1e3),
            Self::Rate => format!("{} MB/s", number(amount / 1e6)),
        }
    }

    pub fn json(self, amount: f64) -> serde_json::Value {
        if self == Self::Number { amount.into() } else { (amount as i64).into() }
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Span {
    pub quantity: Quantity,
    pub least: f64,
    pub most: f64,
}

impl Span {
    /// `None` unless its type is numeric.
    pub fn of<T: Value>(range: &RangeInclusive<T>) -> Option<Self> {
        let ((quantity, least), (_, most)) = (range.start().amount()?, range.end().amount()?);
        Some(Self { quantity, least: least.max(-LARGEST_WHOLE), most: most.min(LARGEST_WHOLE) })
    }

    pub fn unbounded(quantity: Quantity) -> Self {
        Self { quantity, least: -LARGEST_WHOLE, most: LARGEST_WHOLE }
    }
}
