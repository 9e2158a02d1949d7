//! The stages that a scheme can name.

use super::spec::{Role, Spec};
use super::{admission, policy};
use crate::base::{Error, Result, unknown};
use crate::config::parameter::Parameter;

fn cac() -> Spec {
    Spec::new("cac", Role::Remapping)
        .summary("Lets a write that carries its old address take over that address's cache entry, as a hit.")
        .source("Tian, correlation-aware cache management (CAC)")
        .parameter(Parameter::switch("atomic", false, "Keep the previous version, and take over the one before it."))
        .reading(
            "Before a write is served, the sectors of each of its old 4 KiB blocks leave the cache. An entry left with none \
             takes the write's address and keeps its place in the policy, so the write hits. Ghosts and admission counters \
             follow too. With pages over 4 KiB an entry is taken over only when all of its blocks have been replaced. \
             [Log-structured file systems](cac.md) has more.",
        )
}

/// The stages that schemes can name. The default has all the built-in ones.
#[derive(Clone)]
pub struct Registry {
    pub(crate) specs: Vec<Spec>,
}

impl Default for Registry {
    fn default() -> Self {
        let none = Spec::new("none", Role::NoCache).summary("A drive without a cache.");
        Self { specs: std::iter::once(none).chain(policy::specs()).chain(admission::specs()).chain([cac()]).collect() }
    }
}

impl Registry {
    /// Adds a stage. Its name is made of lower-case letters, digits and hyphens. It takes the place
    /// of a stage of the same name, so that a program keeps working when that name becomes built in.
    pub fn register(&mut self, spec: Spec) -> Result<()> {
        let allowed = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'-';
        if spec.name.is_empty() || !spec.name.bytes().all(allowed) {
            let name = spec.name;
            return Err(Error::settings(format!(
                "`{name}` cannot name a stage: use lower-case letters, digits and hyphens"
            )));
        }
        for parameter in &spec.parameters {
            let faulty = |cause| Error::settings(format!("{}: the default of `{}` {cause}", spec.name, parameter.name));
            parameter.normalise(&parameter.default).map_err(faulty)?;
        }
        self.specs.retain(|known| known.name != spec.name);
        self.specs.push(Spec { is_built_in: false, ..spec });
        Ok(())
    }

    /// The names of all stages.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.specs.iter().map(|spec| spec.name.as_str())
    }

    pub(crate) fn find(&self, name: &str) -> Result<&Spec> {
        let found = self.specs.iter().find(|spec| spec.name.eq_ignore_ascii_case(name));
        found.ok_or_else(|| {
            Error::settings(unknown("policy", name, self.names()) + " `nandlab list policies` shows all")
        })
    }
}
