//! One parameter of one of a run's parts, as in `req-block:delta`, wherever that part is named.

use std::fmt;

use super::Run;
use crate::base::{Error, Result, excerpt, unknown};
use crate::config::parameter::Parameter;
use crate::config::{Kind, Part, Registry, Spec};

#[derive(Clone)]
pub(crate) struct PartParameter {
    part: String,
    kind: Kind,
    pub parameter: Parameter,
}

impl fmt::Display for PartParameter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.part, self.parameter.name)
    }
}

impl PartParameter {
    /// Reads `PART:PARAMETER`.
    pub fn parse(text: &str, registry: &Registry) -> Result<Self> {
        let (part, name) = text.split_once(':').unwrap_or((text, ""));
        let specs: Vec<&Spec> = registry.specs().filter(|spec| spec.name.eq_ignore_ascii_case(part.trim())).collect();
        let declared = || specs.iter().flat_map(|spec| spec.parameters.iter().map(move |parameter| (spec, parameter)));
        let cause = match declared().find(|(_, parameter)| parameter.is_called(name)) {
            Some((spec, parameter)) => {
                return Ok(Self { part: spec.name.clone(), kind: spec.kind, parameter: parameter.clone() });
            }
            None if specs.is_empty() => unknown("part", part, registry.specs().map(Spec::name)),
            None if declared().next().is_none() => format!("{} has no parameters", specs[0].name),
            None => unknown("parameter", name, declared().map(|(_, parameter)| parameter.name)),
        };
        Err(Error::settings(format!("{}: {cause}", excerpt(text.as_bytes()))))
    }

    /// The part's name, if it is a stage of a scheme.
    pub fn stage(&self) -> Option<&str> {
        self.kind.setting().is_none().then_some(&self.part)
    }

    fn is_of(&self, part: &Part) -> bool {
        part.spec.kind == self.kind && part.name() == self.part
    }

    /// The run with its part. A setting that the user has left open is made to name that.
    pub fn chosen_in(&self, run: Run) -> Result<Run> {
        let remedy = match self.kind.setting() {
            _ if run.parts()?.iter().any(|part| self.is_of(part)) => return Ok(run),
            Some(key) if !run.device.is_chosen(key) => return run.set(key, &self.part),
            Some(key) => format!("{key} is {}; leave that out", run.device.get(key).unwrap_or_default()),
            None => format!("the policy {} lacks it; name only policies that have it", run.policy),
        };
        Err(Error::settings(format!("{self} needs {}, and {remedy}", self.part)))
    }

    /// `None` if the run lacks the part.
    pub fn value_in(&self, run: &Run) -> Option<String> {
        let part = run.parts().ok()?.into_iter().find(|part| self.is_of(part))?;
        Some(part.argument(self.parameter.name).into())
    }

    /// The run has the part.
    pub fn set_in(&self, run: Run, value: &str) -> Result<Run> {
        match self.kind.setting() {
            Some(key) => {
                let part = self.respelt(&run.device.get(key).unwrap_or_default(), value);
                run.set(key, &part)
            }
            None => {
                let stages: Vec<String> = run.policy.split('+').map(|stage| self.respelt(stage, value)).collect();
                Ok(run.policy(&stages.join("+")))
            }
        }
    }

    /// `NAME[:KEY=VALUE]…` with this value, if it names the part.
    fn respelt(&self, text: &str, value: &str) -> String {
        let mut pieces = text.split(':');
        let name = pieces.next().unwrap_or_default().trim();
        if !name.eq_ignore_ascii_case(&self.part) {
            return text.into();
        }
        let others = pieces.filter(|piece| !self.parameter.is_called(piece.split('=').next().unwrap_or_default()));
        let own = format!("{}={value}", self.parameter.name);
        std::iter::once(name).chain(others).chain([own.as_str()]).collect::<Vec<_>>().join(":")
    }
}
