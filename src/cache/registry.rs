//! The built-in parts of all layers.

use std::sync::{Arc, OnceLock};

use super::{admission, policy, prefetcher};
use crate::config::parameter::Parameter;
use crate::config::{Kind, Registry, Spec};

fn cac() -> Spec {
    Spec::new("cac", Kind::Remapping, None)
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

fn built_in() -> Registry {
    let no_cache = Spec::new("none", Kind::Policy, None).summary("A drive without a cache.");
    let no_prefetcher =
        Spec::new("none", Kind::Prefetcher, None).summary("No prefetching, unless `cache.read_ahead` is set.");
    let stages = [vec![no_cache], policy::specs(), admission::specs(), vec![cac()]];
    let others = [vec![no_prefetcher], prefetcher::specs(), crate::ftl::specs()];
    Registry(Arc::new(stages.into_iter().chain(others).flatten().map(Arc::new).collect()))
}

impl Default for Registry {
    fn default() -> Self {
        static BUILT_IN: OnceLock<Registry> = OnceLock::new();
        BUILT_IN.get_or_init(built_in).clone()
    }
}
