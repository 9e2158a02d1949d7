//! A limit on a metric, as in `latency_us.read.p99<=2ms`.

use std::fmt;

use crate::base::{DAYS_A_YEAR, Error, Result, excerpt, number, span_of_days};
use crate::config::Quantity;
use crate::run::RunResult;
use crate::study::keys::check_key;
use crate::study::metric::{LIFE, Metric};

const DAY: f64 = 86_400e9;

/// What a metric's figure counts. Its key says that.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Dimension {
    Number,
    /// A fraction.
    Share,
    /// So many nanoseconds, bytes, or bytes a second.
    Units(Quantity, f64),
}

impl Dimension {
    fn of(metric: Metric<'_>, key: &str) -> Self {
        let has = |ending: &str| key.split('.').any(|name| name.ends_with(ending));
        match () {
            _ if metric == LIFE => Self::Units(Quantity::Size, 1.0 / LIFE.unit.scale()),
            _ if has("bytes_per_s") => Self::Units(Quantity::Rate, 1.0),
            _ if has("bytes") => Self::Units(Quantity::Size, 1.0),
            _ if has("_ns_per_request") => Self::Units(Quantity::Time, 1.0),
            _ if has("_us") => Self::Units(Quantity::Time, 1e3),
            _ if has("_s") => Self::Units(Quantity::Time, 1e9),
            _ if has("_days") => Self::Units(Quantity::Time, DAY),
            _ if metric.is_share() || has("_ratio") || has("_share") || has("utilisation") => Self::Share,
            _ => Self::Number,
        }
    }

    /// A number in the metric's own unit, or with any other that suits it.
    fn parse(self, text: &str) -> Result<f64, String> {
        let text = text.trim().replace('_', "");
        let mut splits = (1..=text.len()).rev().filter_map(|at| text.split_at_checked(at));
        let read = splits.find_map(|(number, unit)| Some((number.trim().parse::<f64>().ok()?, unit.trim())));
        let value = read.filter(|(number, _)| number.is_finite()).and_then(|(number, unit)| match (self, unit) {
            // Only a percentage can be meant.
            (Self::Share, "") if number > 1.0 => Some(number / 100.0),
            (_, "") => Some(number),
            (Self::Share | Self::Number, "%") => Some(number / 100.0),
            (Self::Units(Quantity::Time, own), "y" | "year" | "years") => Some(number * DAYS_A_YEAR * DAY / own),
            (Self::Units(Quantity::Time, own), "day" | "days") => Some(number * DAY / own),
            (Self::Units(quantity, own), _) if unit.starts_with(char::is_alphabetic) => {
                Some(number * quantity.parse(&format!("1{unit}")).ok()? / own)
            }
            _ => None,
        });
        value.ok_or_else(|| format!("expected {}", self.example()))
    }

    fn example(self) -> &'static str {
        match self {
            Self::Share => "a share such as 0.4 or 40%",
            Self::Units(Quantity::Time, _) => "a time such as 2ms (ns, us, ms, s, min, h, d or y)",
            Self::Units(Quantity::Size, _) => "a size such as 16MiB (B, KiB, MiB, GiB or TiB)",
            Self::Units(Quantity::Rate, _) => "a rate such as 800MB/s",
            _ => "a number",
        }
    }

    pub fn show(self, figure: f64) -> String {
        match self {
            Self::Number => number(figure),
            Self::Share => format!("{}%", number(100.0 * figure)),
            Self::Units(Quantity::Time, DAY) => span_of_days(figure),
            Self::Units(quantity, own) => quantity.rounded(figure * own),
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Condition {
    pub key: String,
    pub dimension: Dimension,
    /// In the metric's own unit.
    pub limit: f64,
    is_upper: bool,
}

/// How one run stands to a condition.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Reading {
    /// `None` if the run has no such figure.
    pub figure: Option<f64>,
    pub holds: bool,
    /// By what factor it misses the limit. It is infinite without a figure, and at most 1 within the limit.
    pub miss: f64,
}

impl Condition {
    pub fn parse(text: &str) -> Result<Self> {
        let place = format!("--while {}", excerpt(text.as_bytes()));
        let split = |(sign, is_upper)| text.split_once(sign).map(|(key, limit)| (key.trim(), limit, is_upper));
        let Some((key, limit, is_upper)) = [("<=", true), (">=", false)].into_iter().find_map(split) else {
            let cause = "expected METRIC<=VALUE or METRIC>=VALUE; in a shell put it in quotes, as in \
                         'latency_us.read.p99<=2ms'";
            return Err(Error::settings(cause).at(place));
        };
        check_key(key, false).map_err(|error| error.at(&place))?;
        let dimension = Dimension::of(Metric::with_key(key), key);
        let limit = dimension.parse(limit).map_err(|cause| Error::settings(cause).at(place))?;
        Ok(Self { key: key.into(), dimension, limit, is_upper })
    }

    pub fn metric(&self) -> Metric<'_> {
        Metric::with_key(&self.key)
    }

    /// Whether its metric is one that only a clock gives.
    pub fn needs_timing(&self) -> bool {
        self.metric().is_latency_or_throughput() || self.key.starts_with("utilisation.")
    }

    /// A saturated run's latency follows the trace's length, and so is within no limit.
    pub(super) fn rules_out_saturation(&self) -> bool {
        self.is_upper && self.metric().is_latency()
    }

    pub(super) fn read(&self, result: Option<&RunResult>) -> Reading {
        let metric = self.metric();
        // The life alone has no number in the result, and keeps the unit that studies give it.
        let figure = result.and_then(|result| if metric == LIFE { metric.of(result) } else { metric.unscaled(result) });
        let Some(figure) = figure else { return Reading { figure: None, holds: false, miss: f64::INFINITY } };
        let (lower, higher) = if self.is_upper { (figure, self.limit) } else { (self.limit, figure) };
        let is_backlog = self.rules_out_saturation() && result.is_some_and(|result| result.saturated == Some(true));
        let miss = if higher > 0.0 && lower >= 0.0 { lower / higher } else { (1.0 + lower - higher).max(0.0) };
        Reading { figure: Some(figure), holds: lower <= higher && !is_backlog, miss }
    }

    pub fn shown_limit(&self) -> String {
        // A limit is exact, so its last zeros say nothing.
        let shown = self.dimension.show(self.limit);
        let shown = match shown.split_once(' ').filter(|(digits, _)| digits.contains('.')) {
            Some((digits, unit)) => format!("{} {unit}", digits.trim_end_matches('0').trim_end_matches('.')),
            None => shown,
        };
        format!("{} {shown}", if self.is_upper { "at most" } else { "at least" })
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} is {}", self.metric().quantity(), self.shown_limit())
    }
}
