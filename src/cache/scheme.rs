//! A scheme such as `cac+procache:p=0.2+arc`, parsed and built.

use std::fmt;

use super::registry::Registry;
use super::remap::Remapper;
use super::spec::{Role, Setup, Shape, Spec};
use super::{AnyCache, Measures};
use crate::base::{Error, Result};
use crate::config::parameter::Arguments;

#[derive(Clone)]
struct Stage {
    spec: Spec,
    arguments: Arguments,
}

impl Stage {
    fn parse(text: &str, registry: &Registry) -> Result<Self> {
        let mut parts = text.split(':');
        let spec = registry.find(parts.next().unwrap_or_default().trim())?.clone();
        let arguments =
            Arguments::parse(&spec.parameters, parts).map_err(|cause| Error::settings(cause).at(&spec.name))?;
        Ok(Self { spec, arguments })
    }
}

#[derive(Clone)]
pub(crate) struct Scheme {
    stages: Vec<Stage>,
}

impl Scheme {
    pub fn parse(text: &str, registry: &Registry) -> Result<Self> {
        let mut given = text.split('+').map(|stage| Stage::parse(stage, registry)).collect::<Result<Vec<_>>>()?;
        if given.iter().all(|stage| stage.spec.role.name() != "policy") {
            given.push(Stage::parse("lru", registry)?);
        }
        let mut stages = Vec::new();
        for role in ["remapping", "admission", "policy"] {
            let mut of_role = given.iter().filter(|stage| stage.spec.role.name() == role);
            stages.extend(of_role.next().cloned());
            if of_role.next().is_some() {
                return Err(Error::settings(format!(
                    "`{text}` has more than one {role} stage; to compare them, separate them with commas"
                )));
            }
        }
        let scheme = Self { stages };
        if !scheme.has_cache() && scheme.stages.len() > 1 {
            return Err(Error::settings(format!(
                "`{text}` puts a stage before `none`, which has no cache for it; name a policy"
            )));
        }
        Ok(scheme)
    }

    pub fn has_cache(&self) -> bool {
        !self.stages.iter().any(|stage| matches!(stage.spec.role, Role::NoCache))
    }

    pub fn is_built_in(&self) -> bool {
        self.stages.iter().all(|stage| stage.spec.is_built_in)
    }

    /// The cache, if the drive has one, and a note for each stage that LRU stands in for.
    pub fn build(&self, shape: Shape, measures: Measures) -> (Option<Box<dyn AnyCache>>, Vec<String>) {
        let (mut remapper, mut admission, mut cache, mut notes) = (None, None, None, Vec::new());
        for stage in &self.stages {
            let setup = Setup { shape, arguments: &stage.arguments, frees_ahead: stage.spec.frees_ahead };
            let stand_in = (stage.spec.unfit)(&setup).map(|reason| {
                notes.push(reason);
                super::policy::lru_spec()
            });
            match &stand_in.as_ref().unwrap_or(&stage.spec).role {
                Role::Remapping => remapper = Some(Remapper::new(setup.switch("atomic"))),
                Role::Admission(build) => admission = Some(build(&setup)),
                Role::Policy(build) => cache = Some(build(&setup, measures)),
                Role::NoCache => {}
            }
        }
        if let Some(cache) = &mut cache {
            cache.attach(admission, remapper);
        }
        (cache, notes)
    }
}

/// The scheme with every stage and parameter spelt out.
impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, stage) in self.stages.iter().enumerate() {
            write!(f, "{}{}{}", if index > 0 { "+" } else { "" }, stage.spec.name, stage.arguments)?;
        }
        Ok(())
    }
}
