//! The stages that a scheme can name.

use super::spec::{Role, Spec};
use super::{admission, policy};
use crate::base::{Error, Result, unknown};
use crate::config::parameter::Parameter;
use crate::ftl::{Collector, CollectorPart, FtlParts, Placer, PlacerPart, Setup};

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

/// The stages that schemes can name, and the placements and collectors that settings can. The default has all the built-in ones.
#[derive(Clone)]
pub struct Registry {
    pub(crate) specs: Vec<Spec>,
    pub(crate) ftl: FtlParts,
}

impl Default for Registry {
    fn default() -> Self {
        let none = Spec::new("none", Role::NoCache).summary("A drive without a cache.");
        Self {
            specs: std::iter::once(none).chain(policy::specs()).chain(admission::specs()).chain([cac()]).collect(),
            ftl: FtlParts::default(),
        }
    }
}

fn check_name(name: &str, kind: &str) -> Result<()> {
    let allowed = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'-';
    if name.is_empty() || !name.bytes().all(allowed) {
        return Err(Error::settings(format!(
            "`{name}` cannot name a {kind}: use lower-case letters, digits and hyphens"
        )));
    }
    Ok(())
}

impl Registry {
    /// Adds a stage. Its name is made of lower-case letters, digits and hyphens. It takes the place
    /// of a stage of the same name, so that a program keeps working when that name becomes built in.
    pub fn register(&mut self, spec: Spec) -> Result<()> {
        check_name(&spec.name, "stage")?;
        for parameter in &spec.parameters {
            let faulty = |cause| Error::settings(format!("{}: the default of `{}` {cause}", spec.name, parameter.name));
            parameter.normalise(&parameter.default).map_err(faulty)?;
        }
        self.specs.retain(|known| known.name != spec.name);
        self.specs.push(Spec { is_built_in: false, ..spec });
        Ok(())
    }

    /// Adds a value for `ftl.placement`, named as a stage is. See [`Device::registry`](crate::Device::registry).
    pub fn register_placer<P: Placer + 'static>(
        &mut self,
        name: &'static str,
        build: impl Fn(&Setup) -> P + Send + Sync + 'static,
    ) -> Result<()> {
        check_name(name, "placement")?;
        if name == "none" {
            return Err(Error::settings("`none` means that there is no placement; choose another name"));
        }
        self.ftl.placers.push(PlacerPart::new(name, "", move |setup| Some(Box::new(build(setup)))).foreign());
        Ok(())
    }

    /// The same for `ftl.gc`. Each plane gets a collector of its own.
    pub fn register_collector<C: Collector + 'static>(
        &mut self,
        name: &'static str,
        build: impl Fn(&Setup) -> C + Send + Sync + 'static,
    ) -> Result<()> {
        check_name(name, "collector")?;
        self.ftl.collectors.push(CollectorPart::new(name, "", move |setup| Box::new(build(setup))).foreign());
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
