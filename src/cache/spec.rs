//! How the parts of the cache are built.

use super::measure::{Measured, Measures};
use super::{Admission, AnyCache, Cache, Policy, Prefetcher};
use crate::config::{Builder, Kind, SetupFor, Spec};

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

/// The sizes that a stage is built for.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Shape {
    /// The cache's capacity in pages; at least 1.
    pub slots: usize,
    /// The pages that the policy is sure to keep, and should size its parts by: `slots`, or with background
    /// write-back the low watermark. At least 1.
    pub resident: usize,
    /// Bytes in a page.
    pub page_bytes: u64,
    /// Pages in an erase block.
    pub pages_per_block: u32,
    /// Dies in the drive.
    pub dies: u32,
    /// Channels in the drive.
    pub channels: u32,
    /// Pages that the host can store on the drive.
    pub drive_pages: u64,
    /// Whether the FTL keeps each logical block in one physical block.
    pub maps_blocks: bool,
    /// Whether flush and FUA leave dirty pages alone.
    pub is_protected: bool,
    /// The run's seed. A stage that draws random numbers must start from it.
    pub seed: u64,
    /// `cache.read_ahead`, in pages.
    pub read_ahead: u64,
    pub(crate) measures: Measures,
}

/// What a policy, an admission stage or a prefetcher is built from. It dereferences to its parameters' values.
pub type Setup<'a> = SetupFor<'a, Shape>;

impl Spec {
    /// A policy, built afresh for each run by `build`.
    pub fn policy<P: Policy + 'static>(name: &str, build: impl Fn(&Setup<'_>) -> P + Send + Sync + 'static) -> Self {
        let cache = move |setup: &Setup<'_>| -> Box<dyn AnyCache> {
            match setup.shape.measures {
                measures if measures.watch_the_cache() => {
                    Box::new(Cache::new(Measured::new(Box::new(build(setup)), measures), setup))
                }
                _ => Box::new(Cache::new(build(setup), setup)),
            }
        };
        Self::new(name, Kind::Policy, Some(Builder::new(cache)))
    }

    /// An admission stage, built afresh for each run by `build`.
    pub fn admission<A: Admission + 'static>(
        name: &str,
        build: impl Fn(&Setup<'_>) -> A + Send + Sync + 'static,
    ) -> Self {
        Self::new(name, Kind::Admission, Some(Builder::new(move |setup| Box::new(build(setup)) as Box<dyn Admission>)))
    }

    /// A value for `cache.prefetch`, built afresh for each run by `build`.
    pub fn prefetcher<P: Prefetcher + 'static>(
        name: &str,
        build: impl Fn(&Setup<'_>) -> P + Send + Sync + 'static,
    ) -> Self {
        Self::new(
            name,
            Kind::Prefetcher,
            Some(Builder::new(move |setup| Box::new(build(setup)) as Box<dyn Prefetcher>)),
        )
    }

    /// Lets LRU stand in for a policy, with a note, where `unfit` gives a reason.
    pub fn lru_when(self, unfit: fn(&Setup<'_>) -> Option<String>) -> Self {
        Self { unfit: Some(Builder::new(unfit)), ..self }
    }
}
