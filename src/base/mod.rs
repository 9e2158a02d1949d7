//! What every layer speaks of: units, requests, errors, notes, random numbers and the data check's journal.

mod digest;
mod error;
mod journal;
mod note;
mod random;
mod request;
mod stop;
mod units;

pub(crate) use digest::*;
pub use error::*;
pub(crate) use journal::*;
pub use note::*;
pub use random::*;
pub use request::*;
pub use stop::*;
pub use units::*;
