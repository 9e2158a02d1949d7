//! One parameter of one of a run's parts, as in `req-block:delta`, wherever that part is named.

use std::collections::HashSet;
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
        match self.open_setting(&run) {
            _ if run.parts()?.iter().any(|part| self.is_of(part)) => Ok(run),
            Some((key, part)) => run.set(key, part),
            None => Err(self.lacking_in(&run)),
        }
    }

    /// The key and value that would give a run the part, unless the user has set that key.
    pub fn open_setting(&self, run: &Run) -> Option<(&'static str, &str)> {
        self.kind.setting().filter(|key| !run.device.is_chosen(key)).map(|key| (key, self.part.as_str()))
    }

    pub fn lacking_in(&self, run: &Run) -> Error {
        let remedy = match self.kind.setting() {
            Some(key) => format!("{key} is {}; change that, or leave it out", self.naming_in(run)),
            None => format!("the policy {} lacks it; name a policy that has it", run.policy),
        };
        Error::settings(format!("{self} needs {}, and {remedy}", self.part))
    }

    /// Whether it takes each of the `values`, and they differ.
    pub fn check(&self, values: &[&str]) -> Result<()> {
        let placed = |value: &str, cause| Error::settings(format!("{self} = {}: {cause}", excerpt(value.as_bytes())));
        let mut seen = HashSet::new();
        values.iter().try_for_each(|value| match self.parameter.normalise(value) {
            _ if value.contains([':', '+']) => Err(placed(value, "expected one value".into())),
            Ok(own) => {
                seen.insert(own).then_some(()).ok_or_else(|| placed(value, "it is there twice; keep one".into()))
            }
            Err(cause) => Err(placed(value, cause)),
        })
    }

    /// The scheme, or the value of the setting, that would name the part.
    fn naming_in(&self, run: &Run) -> String {
        self.kind.setting().map_or_else(|| run.policy.clone(), |key| run.device.get(key).unwrap_or_default())
    }

    /// The setting that names the part; `None` for a stage of a scheme.
    pub fn setting(&self) -> Option<&'static str> {
        self.kind.setting()
    }

    /// Whether a scheme, or a setting's value, gives it a value, as `req-block:delta=2` does.
    pub fn is_spelt_out_in(&self, text: &str) -> bool {
        let spells =
            |stage: &str| self.is_named_by(stage) && stage.split(':').skip(1).any(|piece| self.is_set_by(piece));
        text.split('+').any(spells)
    }

    fn is_named_by(&self, stage: &str) -> bool {
        stage.split(':').next().is_some_and(|name| name.trim().eq_ignore_ascii_case(&self.part))
    }

    /// `piece` is `KEY=VALUE`.
    fn is_set_by(&self, piece: &str) -> bool {
        self.parameter.is_called(piece.split('=').next().unwrap_or_default())
    }

    /// `None` if the run lacks the part.
    pub fn value_in(&self, run: &Run) -> Option<String> {
        let part = run.parts().ok()?.into_iter().find(|part| self.is_of(part))?;
        Some(part.argument(self.parameter.name).into())
    }

    /// The run has the part.
    pub fn set_in(&self, run: Run, value: &str) -> Result<Run> {
        let stages: Vec<String> = self.naming_in(&run).split('+').map(|stage| self.respelt(stage, value)).collect();
        match self.kind.setting() {
            Some(key) => run.set(key, &stages.join("+")),
            None => Ok(run.policy(&stages.join("+"))),
        }
    }

    /// `NAME[:KEY=VALUE]…` with this value, if it names the part.
    fn respelt(&self, stage: &str, value: &str) -> String {
        if !self.is_named_by(stage) {
            return stage.into();
        }
        let others = stage.trim().split(':').enumerate().filter(|&(at, piece)| at == 0 || !self.is_set_by(piece));
        let own = format!("{}={value}", self.parameter.name);
        others.map(|(_, piece)| piece).chain([own.as_str()]).collect::<Vec<_>>().join(":")
    }
}
