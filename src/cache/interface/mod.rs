//! What the cache asks of its stages, and promises them.

pub(super) mod admission;
pub(super) mod policy;
pub(super) mod prefetcher;
