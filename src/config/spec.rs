//! How a part describes itself. The layer that has a kind's trait adds the constructor for it.

use std::any::Any;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, Mutex};

use serde::{Deserialize, Serialize};

use super::handle::{Charge, Handle};
use super::kind::Kind;
use super::parameter::{Arguments, Parameter};
use super::shape::Shape;

/// How closely a part follows its source.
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
#[non_exhaustive]
pub enum FreesAhead {
    /// It answers a miss with `EvictAndInsert` before the cache is full, so that new pages find free slots.
    Headroom,
    /// It names pages in `clean_early`.
    Cleaning,
    /// It names several victims at once.
    Batches,
}

impl FreesAhead {
    pub(crate) const ALL: [Self; 3] = [Self::Headroom, Self::Cleaning, Self::Batches];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Headroom => "headroom",
            Self::Cleaning => "cleaning",
            Self::Batches => "batches",
        }
    }

    pub(crate) fn how(self) -> &'static str {
        match self {
            Self::Headroom => "by keeping some empty",
            Self::Cleaning => "by cleaning pages early",
            Self::Batches => "by evicting in batches",
        }
    }
}

/// A file that parts were loaded from.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Plugin {
    /// Its path, as it was given.
    pub file: String,
    /// The hash of its content.
    pub sha256: String,
}

/// What a part is built from. It dereferences to its parameters' values.
#[derive(Debug)]
pub struct Setup<'a, S = Shape> {
    /// The sizes to build for.
    pub shape: S,
    /// Its line to the run.
    pub run: Handle,
    pub(super) arguments: &'a Arguments,
    pub(crate) kind: Kind,
    pub(crate) frees_ahead: Option<FreesAhead>,
}

impl<S> Setup<'_, S> {
    /// The run's one value of this type, which all its parts share. It begins as the default.
    pub fn shared<T: Default + Send + 'static>(&self) -> Arc<Mutex<T>> {
        self.run.shared_value()
    }

    /// For a part to keep, if its decisions are to take the firmware time.
    pub fn charge(&self) -> Charge {
        self.run.allow_charges()
    }
}

impl<S> std::ops::Deref for Setup<'_, S> {
    type Target = Arguments;
    fn deref(&self) -> &Arguments {
        self.arguments
    }
}

/// Makes a `T` for a shape `S`. Those types are the layers' above, so here they are hidden.
#[derive(Clone)]
pub(crate) struct Builder(Arc<dyn Any + Send + Sync>);

type Build<S, T> = Box<dyn Fn(&Setup<'_, S>) -> T + Send + Sync>;

impl Builder {
    pub fn new<S: 'static, T: 'static>(build: impl Fn(&Setup<'_, S>) -> T + Send + Sync + 'static) -> Self {
        Self(Arc::new(Box::new(build) as Build<S, T>))
    }

    pub fn call<S: 'static, T: 'static>(&self, setup: &Setup<'_, S>) -> T {
        self.0.downcast_ref::<Build<S, T>>().expect("each kind has one shape and one product")(setup)
    }
}

/// A part's entry in the [`Registry`](crate::policy::Registry). It feeds parsing, `nandlab list` and the manual.
#[derive(Clone)]
pub struct Spec {
    pub(crate) name: String,
    pub(crate) kind: Kind,
    /// `None` for a name that builds nothing, such as `none`.
    pub(crate) builder: Option<Builder>,
    /// Of a policy: says why LRU has to stand in for it, if that is so.
    pub(crate) unfit: Option<Builder>,
    pub(crate) summary: String,
    pub(crate) source: String,
    pub(crate) reading: String,
    pub(crate) fidelity: Fidelity,
    pub(crate) parameters: Vec<Parameter>,
    pub(crate) frees_ahead: Option<FreesAhead>,
    pub(crate) is_built_in: bool,
    pub(crate) version: Option<String>,
    pub(crate) plugin: Option<Plugin>,
    pub(crate) around: Option<fn(&mut dyn FnMut())>,
    pub(crate) tells_of_reading_times: bool,
}

// Programs pass a `Device` into `catch_unwind`. A spec is never changed, so a panic cannot leave it half made.
impl UnwindSafe for Builder {}
impl RefUnwindSafe for Builder {}

impl Spec {
    pub(crate) fn new(name: &str, kind: Kind, builder: Option<Builder>) -> Self {
        let (summary, source, reading, parameters) = Default::default();
        let (unfit, frees_ahead, version, plugin, around) = Default::default();
        let (name, fidelity, is_built_in) = (name.into(), Fidelity::Exact, true);
        Self {
            name,
            kind,
            builder,
            unfit,
            summary,
            source,
            reading,
            fidelity,
            parameters,
            frees_ahead,
            is_built_in,
            version,
            plugin,
            around,
            tells_of_reading_times: false,
        }
    }

    /// One that is built by `build`.
    pub(crate) fn of<S: 'static, T: 'static>(
        name: &str,
        kind: Kind,
        build: impl Fn(&Setup<'_, S>) -> T + Send + Sync + 'static,
    ) -> Self {
        Self::new(name, kind, Some(Builder::new(build)))
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What it does.
    pub fn kind(&self) -> Kind {
        self.kind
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

    /// How a policy frees slots ahead of need. Only `Headroom` changes what the cache does.
    pub fn frees_ahead(self, how: FreesAhead) -> Self {
        Self { frees_ahead: Some(how), ..self }
    }

    /// Declares a parameter.
    pub fn parameter(mut self, parameter: Parameter) -> Self {
        self.parameters.push(parameter);
        self
    }

    /// Any text that changes whenever the part's code does. With it a study reuses the points that it has run.
    pub fn version(self, version: &str) -> Self {
        Self { version: Some(version.into()), ..self }
    }

    /// For the Python package: the file that results name.
    #[doc(hidden)]
    pub fn loaded_from(self, file: String, sha256: String) -> Self {
        Self { plugin: Some(Plugin { file, sha256 }), ..self }
    }

    /// For the Python package: a replay with this part goes through `around`, which keeps the interpreter at hand.
    #[doc(hidden)]
    pub fn around_replay(self, around: fn(&mut dyn FnMut())) -> Self {
        Self { around: Some(around), ..self }
    }

    /// For the Python package: like a built-in part, it calls [`Handle::has_read_times`] if it looks at a request's time.
    #[doc(hidden)]
    pub fn telling_of_reading_times(self) -> Self {
        Self { tells_of_reading_times: true, ..self }
    }
}
