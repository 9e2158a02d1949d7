//! The axes of a grid: their names, and their values as numbers.

use crate::base::{Bytes, Error, Nanos, Result, unknown};

/// The axes that every cell has.
pub(crate) const TRACE: &str = "trace";
pub(crate) const POLICY: &str = "policy";
pub(crate) const CACHE: &str = "cache";
/// The option for reading a trace that `compare` takes a list for.
pub(crate) const TIME_SCALE: &str = "time_scale";

/// Each axis of a grid, with a value on it as it was typed.
pub(crate) type Axes = Vec<(String, String)>;

/// Each axis with its values.
pub(crate) type Ranges = [(String, Vec<String>)];

pub(super) fn values_of<'a>(axis: &str, axes: &'a Ranges) -> &'a [String] {
    axes.iter().find(|(name, _)| name == axis).map_or(&[], |(_, values)| values)
}

/// An axis also goes by the key that lists its values.
pub(super) fn axis_name(text: &str) -> String {
    if text.contains(':') {
        return text.trim().to_lowercase().trim_start_matches("parameters.").replace('_', "-");
    }
    let text = text.trim().to_lowercase().replace('-', "_");
    match text.trim_start_matches("set.").trim_start_matches("reading.") {
        "policies" | "config" | "configs" => POLICY,
        "caches" | "cache.size" => CACHE,
        "traces" => TRACE,
        "devices" => "device",
        other => other,
    }
    .into()
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Unit {
    None,
    Percent,
    Bytes,
    Micros,
}

/// A value of an axis as a number.
pub(crate) fn magnitude(value: &str) -> Option<(f64, Unit)> {
    let number = |text: &str| text.trim().parse::<f64>().ok().filter(|number| number.is_finite());
    (number(value).map(|number| (number, Unit::None)))
        .or_else(|| Some((number(value.strip_suffix('%')?)?, Unit::Percent)))
        .or_else(|| Some((Bytes::parse(value).ok()?.0 as f64, Unit::Bytes)))
        .or_else(|| Some((Nanos::parse(value).ok()?.as_micros(), Unit::Micros)))
}

pub(super) fn is_numeric(axis: &str, axes: &Ranges) -> bool {
    let values = values_of(axis, axes);
    values.len() > 1 && ![TRACE, POLICY].contains(&axis) && values.iter().all(|value| magnitude(value).is_some())
}

pub(super) fn check_axis(axis: &str, axes: &Ranges) -> Result<()> {
    match values_of(axis, axes) {
        [] => Err(Error::settings(
            unknown("axis", axis, axes.iter().map(|(name, _)| name.as_str()))
                + " A setting or a parameter with a list of values is one",
        )),
        _ => Ok(()),
    }
}

/// The first that has numbers as its values, but for `other`.
pub(crate) fn numeric_axis<'a>(other: &str, axes: &'a Ranges) -> Option<&'a str> {
    axes.iter().map(|(axis, _)| axis.as_str()).find(|&axis| axis != other && is_numeric(axis, axes))
}

pub(super) const OPTIMUM: &str = "optimal";

pub(crate) fn is_optimum(scheme: &str) -> bool {
    scheme.trim().eq_ignore_ascii_case(OPTIMUM)
}
