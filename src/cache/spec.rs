//! How a stage describes itself, and is built.

use std::sync::Arc;

use super::measure::{Measured, Measures};
use super::{Admission, AnyCache, Cache, Policy};
use crate::config::parameter::{Arguments, Parameter};

/// Declares each stage's module and lists its `spec()`.
macro_rules! builtin {
    ($($module:ident,)+) => {
        $(mod $module;)+

        pub(super) fn specs() -> Vec<$crate::cache::Spec> {
            vec![$($module::spec(),)+]
        }
    };
}
pub(super) use builtin;

/// How closely a stage follows its source.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fidelity {
    /// Built from the authors' own full description.
    Exact,
    /// Built from consistent descriptions by others.
    SecondHand,
    /// Built from a partial description; some rules or defaults are ours.
    Reconstruction,
}

impl Fidelity {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Exact => "exact",
            Self::SecondHand => "second-hand",
            Self::Reconstruction => "reconstruction",
        }
    }
}

/// How a policy frees slots ahead of need, which shortens waits without any more hits.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum FreesAhead {
    Headroom,
    Cleaning,
    Batches,
}

impl FreesAhead {
    pub const ALL: [Self; 3] = [Self::Headroom, Self::Cleaning, Self::Batches];

    pub fn how(self) -> &'static str {
        match self {
            Self::Headroom => "by keeping some empty",
            Self::Cleaning => "by cleaning pages early",
            Self::Batches => "by evicting in batches",
        }
    }
}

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
    pub(crate) channels: u32,
    /// Pages that the host can store on the drive.
    pub drive_pages: u64,
    /// Whether the FTL keeps each logical block in one physical block.
    pub maps_blocks: bool,
    /// Whether flush and FUA leave dirty pages alone.
    pub is_protected: bool,
    /// The run's seed. A stage that draws random numbers must start from it.
    pub seed: u64,
}

/// What a stage is built from. It dereferences to its parameters' values.
#[derive(Debug)]
pub struct Setup<'a> {
    /// The sizes to build for.
    pub shape: Shape,
    pub(super) arguments: &'a Arguments,
    pub(super) frees_ahead: Option<FreesAhead>,
}

impl std::ops::Deref for Setup<'_> {
    type Target = Arguments;
    fn deref(&self) -> &Arguments {
        self.arguments
    }
}

type CacheBuilder = Arc<dyn Fn(&Setup<'_>, Measures) -> Box<dyn AnyCache> + Send + Sync>;
type AdmissionBuilder = Arc<dyn Fn(&Setup<'_>) -> Box<dyn Admission> + Send + Sync>;

/// In the order in which a write meets them.
#[derive(Clone)]
pub(crate) enum Role {
    Remapping,
    Admission(AdmissionBuilder),
    Policy(CacheBuilder),
    NoCache,
}

impl Role {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Remapping => "remapping",
            Self::Admission(_) => "admission",
            Self::Policy(_) | Self::NoCache => "policy",
        }
    }
}

/// A stage's entry in the [`Registry`](crate::policy::Registry). It feeds parsing, `nandlab list` and the manual.
#[derive(Clone)]
pub struct Spec {
    pub(crate) name: String,
    pub(crate) role: Role,
    pub(crate) summary: String,
    pub(crate) source: String,
    pub(crate) reading: String,
    pub(crate) fidelity: Fidelity,
    pub(crate) parameters: Vec<Parameter>,
    pub(crate) frees_ahead: Option<FreesAhead>,
    pub(super) is_built_in: bool,
    /// Why LRU has to stand in for it, if that is so.
    pub(super) unfit: fn(&Setup<'_>) -> Option<String>,
}

impl Spec {
    pub(super) fn new(name: &str, role: Role) -> Self {
        let (summary, source, reading) = Default::default();
        Self {
            name: name.into(),
            role,
            summary,
            source,
            reading,
            fidelity: Fidelity::Exact,
            parameters: Vec::new(),
            frees_ahead: None,
            is_built_in: true,
            unfit: |_| None,
        }
    }

    /// A policy, built afresh for each run by `build`.
    pub fn policy<P: Policy + 'static>(name: &str, build: impl Fn(&Setup<'_>) -> P + Send + Sync + 'static) -> Self {
        let cache = move |setup: &Setup<'_>, measures: Measures| -> Box<dyn AnyCache> {
            let keeps_headroom = setup.frees_ahead == Some(FreesAhead::Headroom);
            if !measures.watch_the_cache() {
                return Box::new(Cache::new(build(setup), &setup.shape, keeps_headroom));
            }
            Box::new(Cache::new(Measured::new(Box::new(build(setup)), measures), &setup.shape, keeps_headroom))
        };
        Self::new(name, Role::Policy(Arc::new(cache)))
    }

    /// An admission stage, built afresh for each run by `build`.
    pub fn admission<A: Admission + 'static>(
        name: &str,
        build: impl Fn(&Setup<'_>) -> A + Send + Sync + 'static,
    ) -> Self {
        Self::new(name, Role::Admission(Arc::new(move |setup| Box::new(build(setup)))))
    }

    /// What it does, in one sentence.
    pub fn summary(mut self, summary: &str) -> Self {
        self.summary = summary.into();
        self
    }

    /// The paper that it comes from.
    pub fn source(mut self, source: &str) -> Self {
        self.source = source.into();
        self
    }

    /// The rules as built, with every choice that the source leaves open.
    pub fn reading(mut self, reading: &str) -> Self {
        self.reading = reading.into();
        self
    }

    /// How closely it follows the source; exact unless set.
    pub fn fidelity(mut self, fidelity: Fidelity) -> Self {
        self.fidelity = fidelity;
        self
    }

    pub(super) fn lru_when(self, unfit: fn(&Setup<'_>) -> Option<String>) -> Self {
        Self { unfit, ..self }
    }

    pub(super) fn frees_ahead(self, how: FreesAhead) -> Self {
        Self { frees_ahead: Some(how), ..self }
    }

    /// Declares a parameter.
    pub fn parameter(mut self, parameter: Parameter) -> Self {
        self.parameters.push(parameter);
        self
    }
}
