//! A scheme such as `req-block:delta=5`, parsed and built.

use std::fmt;

use super::AnyCache;
use super::registry::{Registry, Role, Setup, Shape, Spec};
use crate::error::{Error, Result};
use crate::parameter::Arguments;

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
        let stages = text.split('+').map(|stage| Stage::parse(stage, registry)).collect::<Result<Vec<_>>>()?;
        if stages.len() > 1 {
            return Err(Error::settings(format!(
                "`{text}` names more than one policy; to compare them, separate them with commas"
            )));
        }
        Ok(Self { stages })
    }

    pub fn has_cache(&self) -> bool {
        !self.stages.iter().any(|stage| matches!(stage.spec.role, Role::NoCache))
    }

    /// `None` for a drive without a cache.
    pub fn build(&self, shape: Shape) -> Option<Box<dyn AnyCache>> {
        let mut cache = None;
        for stage in &self.stages {
            let setup = Setup { shape, arguments: &stage.arguments };
            match &stage.spec.role {
                Role::NoCache => {}
                Role::Policy(build) => cache = Some(build(&setup)),
            }
        }
        cache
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
