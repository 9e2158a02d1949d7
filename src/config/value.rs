//! The types of settings and parameters, as text.

use std::fmt::Display;
use std::ops::RangeInclusive;

use crate::base::{Bytes, Nanos, Rate};

/// A size is counted in bytes, a time in nanoseconds, and a rate in bytes a second.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Quantity {
    Whole,
    Number,
    Size,
    Time,
    Rate,
}

/// A type that a setting or a policy's parameter can have.
pub(crate) trait Value: Sized + Display + PartialOrd {
    fn parse(text: &str) -> Result<Self, String>;

    fn json(&self) -> serde_json::Value {
        self.to_string().into()
    }

    /// `None` unless it is numeric.
    fn amount(&self) -> Option<(Quantity, f64)> {
        None
    }

    /// The values of a type that has only a few.
    fn choices() -> &'static [&'static str] {
        &[]
    }
}

pub(crate) fn parse_within<T: Value>(text: &str, range: Option<RangeInclusive<T>>) -> Result<T, String> {
    let value = T::parse(text.trim())?;
    match range {
        Some(range) if !range.contains(&value) => Err(format!("must be from {}", accepts(Some(range)))),
        _ => Ok(value),
    }
}

pub(crate) fn accepts<T: Value>(range: Option<RangeInclusive<T>>) -> String {
    range.map_or_else(|| T::choices().join(", "), |range| format!("{} to {}", range.start(), range.end()))
}

macro_rules! whole_number_value {
    ($($type:ty),+) => {$(
        impl Value for $type {
            fn parse(text: &str) -> Result<Self, String> {
                let expected = |_| format!("expected a whole number from 0 to {}", Self::MAX);
                text.replace('_', "").parse().map_err(expected)
            }

            fn json(&self) -> serde_json::Value {
                (*self).into()
            }

            fn amount(&self) -> Option<(Quantity, f64)> {
                Some((Quantity::Whole, *self as f64))
            }
        }
    )+};
}
whole_number_value!(u32, u64);

macro_rules! quantity_value {
    ($($type:ty: $quantity:ident),+) => {$(
        impl Value for $type {
            fn parse(text: &str) -> Result<Self, String> {
                <$type>::parse(text)
            }

            fn amount(&self) -> Option<(Quantity, f64)> {
                Some((Quantity::$quantity, self.0 as f64))
            }
        }
    )+};
}
quantity_value!(Bytes: Size, Nanos: Time, Rate: Rate);

impl Value for f64 {
    fn parse(text: &str) -> Result<Self, String> {
        let (number, divisor) = text.strip_suffix('%').map_or((text, 1.0), |percent| (percent.trim(), 100.0));
        let value = number.parse::<f64>().ok().filter(|value| value.is_finite());
        value.map(|value| value / divisor).ok_or_else(|| "expected a number such as 0.25 or 25%".into())
    }

    fn json(&self) -> serde_json::Value {
        (*self).into()
    }

    fn amount(&self) -> Option<(Quantity, f64)> {
        Some((Quantity::Number, *self))
    }
}

impl Value for bool {
    fn parse(text: &str) -> Result<Self, String> {
        match text.to_lowercase().as_str() {
            "true" | "on" | "yes" => Ok(true),
            "false" | "off" | "no" => Ok(false),
            _ => Err("expected true or false".into()),
        }
    }

    fn json(&self) -> serde_json::Value {
        (*self).into()
    }

    fn choices() -> &'static [&'static str] {
        &["true", "false"]
    }
}

/// A JSON value as a user would type it after `--set KEY=`.
pub(crate) fn plain(value: &serde_json::Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}
