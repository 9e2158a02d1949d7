//! How the parts of the cache are built.

use super::{Admission, AnyPolicy, Policy, Prefetcher};
use crate::config::{Builder, Kind, Setup, Spec, reporting};

/// Declares each stage's module and lists its `spec()`.
macro_rules! builtin {
    ($($module:ident,)+) => {
        $(mod $module;)+

        pub(super) fn specs() -> Vec<$crate::config::Spec> {
            vec![$($module::spec(),)+]
        }
    };
}
pub(super) use builtin;

reporting!(Admission, AnyPolicy, Prefetcher);

impl Spec {
    /// A policy, built afresh for each run by `build`.
    pub fn policy<P: Policy + 'static>(name: &str, build: impl Fn(&Setup<'_>) -> P + Send + Sync + 'static) -> Self {
        Self::of(name, Kind::Policy, move |setup| Box::new(build(setup)) as Box<dyn AnyPolicy>)
    }

    /// An admission stage, built afresh for each run by `build`.
    pub fn admission<A: Admission + 'static>(
        name: &str,
        build: impl Fn(&Setup<'_>) -> A + Send + Sync + 'static,
    ) -> Self {
        Self::of(name, Kind::Admission, move |setup| Box::new(build(setup)) as Box<dyn Admission>)
    }

    /// A value for `cache.prefetch`, built afresh for each run by `build`.
    pub fn prefetcher<P: Prefetcher + 'static>(
        name: &str,
        build: impl Fn(&Setup<'_>) -> P + Send + Sync + 'static,
    ) -> Self {
        Self::of(name, Kind::Prefetcher, move |setup| Box::new(build(setup)) as Box<dyn Prefetcher>)
    }

    /// Lets LRU stand in for a policy, with a note, where `unfit` gives a reason.
    pub fn lru_when(self, unfit: fn(&Setup<'_>) -> Option<String>) -> Self {
        Self { unfit: Some(Builder::new(unfit)), ..self }
    }
}
