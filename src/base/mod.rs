//! What every layer speaks of: units, requests, errors, random numbers and the data check's journal.

pub(crate) mod error;
pub(crate) mod journal;
pub(crate) mod random;
pub(crate) mod request;
pub(crate) mod stop;
pub(crate) mod units;
