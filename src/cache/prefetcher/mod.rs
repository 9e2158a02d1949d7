//! Prefetchers, one to a file.

/// What a prefetcher's file imports.
mod prelude {
    pub(super) use crate::cache::Prefetcher;
    pub(super) use crate::cache::policy::prelude::{Context, Fidelity, Lpn, Parameter, Setup, Spec};
}

super::spec::builtin! {
    sequential,
    stream,
    mithril,
}
