//! What a search varies: the load, a setting, or a part's parameter.

use std::fmt;

use crate::base::{Bytes, Error, Nanos, Result, excerpt, unknown};
use crate::config::{Quantity, Span};
use crate::host::Pacing;
use crate::run::{Difference, PartParameter, Run};

const LOAD: &str = "load";
const CACHE_SIZE: &str = "cache.size";
/// Below the first, a week's trace would outlast the clock.
const LOADS: Span = Span { quantity: Quantity::Number, least: 1e-3, most: 1e6 };

/// Unless the user gives the ends, a search stays within this factor of its start.
const REACH: f64 = (1 << 20) as f64;
/// A drive with thousands of times as many blocks would take all memory.
const REACH_IN_GEOMETRY: f64 = 64.0;
const GEOMETRY: [&str; 6] = [
    "flash.channels",
    "flash.chips_per_channel",
    "flash.dies_per_chip",
    "flash.planes_per_die",
    "flash.blocks_per_plane",
    "flash.pages_per_block",
];

#[derive(Clone)]
enum Target {
    Load,
    Setting(String),
    Parameter(PartParameter),
}

#[derive(Clone)]
pub(crate) struct Axis {
    target: Target,
    pub span: Span,
}

impl fmt::Display for Axis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.target {
            Target::Load => f.write_str(LOAD),
            Target::Setting(key) => f.write_str(key),
            Target::Parameter(parameter) => parameter.fmt(f),
        }
    }
}

/// In a setting, a size, a time or a count of zero mostly turns something off. That is no small amount of it.
fn without_zero(span: Span) -> Span {
    if span.quantity == Quantity::Number { span } else { Span { least: span.least.max(1.0), ..span } }
}

/// Where a search begins if the run has no value for it.
fn typical(quantity: Quantity) -> f64 {
    match quantity {
        Quantity::Whole | Quantity::Number => 1.0,
        Quantity::Size => Bytes::mib(16).0 as f64,
        Quantity::Time => Nanos::micros(100).0 as f64,
        Quantity::Rate => 1e9,
    }
}

impl Axis {
    /// `base` knows the parts.
    pub fn parse(text: &str, base: &Run) -> Result<Self> {
        let (name, settings) = (text.trim().to_lowercase(), base.device.settings());
        let key = if name == "cache" { CACHE_SIZE } else { &name };
        let (target, span) = match settings.iter().find(|setting| setting.key == key) {
            Some(setting) => (Target::Setting(key.into()), setting.span.map(without_zero)),
            None if name == LOAD => (Target::Load, Some(LOADS)),
            None if name.contains(':') => {
                let parameter = PartParameter::parse(text, &base.device.registry)?;
                (Target::Parameter(parameter.clone()), parameter.parameter.span())
            }
            None => {
                let numeric = settings.iter().filter(|setting| setting.span.is_some()).map(|setting| setting.key);
                let cause = unknown("axis", &name, std::iter::once(LOAD).chain(numeric));
                return Err(Error::settings(cause + " An axis is `load`, a numeric setting, or PART:PARAMETER"));
            }
        };
        let cause = || format!("{} is no number, so it has no most or least; use compare", excerpt(text.as_bytes()));
        Ok(Self { target, span: span.ok_or_else(|| Error::settings(cause()))? })
    }

    pub fn is_load(&self) -> bool {
        matches!(self.target, Target::Load)
    }

    pub(super) fn setting(&self) -> Option<&str> {
        if let Target::Setting(key) = &self.target { Some(key) } else { None }
    }

    pub(super) fn is_cache_size(&self) -> bool {
        self.setting() == Some(CACHE_SIZE)
    }

    /// The stage of a scheme whose parameter it is.
    pub(super) fn stage(&self) -> Option<&str> {
        if let Target::Parameter(parameter) = &self.target { parameter.stage() } else { None }
    }

    pub(super) fn reach(&self) -> f64 {
        if self.setting().is_some_and(|key| GEOMETRY.contains(&key)) { REACH_IN_GEOMETRY } else { REACH }
    }

    pub(super) fn difference(&self) -> Difference {
        match &self.target {
            Target::Load => Difference::Load,
            Target::Setting(key) => Difference::in_setting(key),
            Target::Parameter(_) => Difference::Other,
        }
    }

    /// Makes a run ready for [`Self::apply`], or says why the axis can mean nothing to it.
    pub(super) fn suit(&self, run: Run) -> Result<Run> {
        match &self.target {
            Target::Load => check_load(&run).map(|()| run),
            Target::Setting(_) => Ok(run),
            Target::Parameter(parameter) => parameter.chosen_in(run),
        }
    }

    /// The value that the run has as it is given.
    pub(super) fn start(&self, run: &Run) -> Result<f64> {
        let read = |text: Option<String>| text.and_then(|text| self.span.quantity.parse(&text).ok());
        let own = match (&self.target, &run.cache) {
            (Target::Load, _) => Some(1.0 / run.trace.time_scale()),
            (_, Some(size)) if self.is_cache_size() => Some(run.cache_bytes(size, &run.plan()?)?.0 as f64),
            (Target::Setting(key), _) => read(run.device.get(key)),
            (Target::Parameter(parameter), _) => read(parameter.value_in(run)),
        };
        Ok(own.filter(|own| (self.span.least..=self.span.most).contains(own)).unwrap_or(typical(self.span.quantity)))
    }

    pub(super) fn apply(&self, mut run: Run, value: f64) -> Result<Run> {
        let text = self.span.quantity.text(value);
        match &self.target {
            Target::Load => {
                run.trace = run.trace.with_time_scale(1.0 / value)?;
                Ok(run)
            }
            Target::Setting(key) => {
                run.cache.take_if(|_| self.is_cache_size());
                run.set(key, &text)
            }
            Target::Parameter(parameter) => parameter.set_in(run, &text),
        }
    }
}

fn check_load(run: &Run) -> Result<()> {
    let faults = [
        (!run.is_timed(), "needs timing; leave out --no-timing and --cache-only"),
        (
            run.device.host.replay == Pacing::ClosedLoop,
            "is the pace of the trace's times, which host.replay = closed-loop ignores; search host.queue_depth",
        ),
        (
            run.warms_up_by_time(),
            "would change which requests a warm-up by time leaves out; give --warmup a share, such as 20%",
        ),
    ];
    let found = faults.into_iter().find(|(applies, _)| *applies);
    found.map_or(Ok(()), |(_, fault)| Err(Error::settings(format!("the load {fault}"))))
}
