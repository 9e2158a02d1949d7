//! Admission stages, which decide what writes enter the cache; one to a file.

/// What a stage's file imports.
mod prelude {
    pub(super) use crate::cache::policy::prelude::{
        Context, Fidelity, Lpn, Parameter, Setup, Sparse, Spec, metadata, or_scaled,
    };
    pub(super) use crate::cache::{Admission, Decision};

    pub(super) fn cutoff_parameter() -> Parameter {
        Parameter::size("cutoff", 8 << 10, 0..=1 << 30, "The largest write that may enter.")
    }

    /// Where `hashes` independent hash functions put a page among `size` places.
    pub(super) fn places(page: Lpn, hashes: u64, size: usize) -> impl Iterator<Item = usize> + Clone {
        (0..hashes).map(move |hash| {
            ((u128::from(crate::base::scramble(page.0 ^ hash.reverse_bits())) * size as u128) >> 64) as usize
        })
    }
}

super::spec::builtin! {
    procache,
    refcount,
    multi_hash,
    multi_bloom,
    size,
}
