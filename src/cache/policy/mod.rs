//! Replacement policies, one to a file.

mod interface;
mod queue;

pub(super) use interface::Victim;
pub use interface::{Context, Needs, Policy, Verdict, Victims};
pub use queue::SlotQueue;

/// What a policy's file imports.
mod prelude {
    pub(super) use super::{Context, Policy, SlotQueue, Victims};
    pub(super) use crate::cache::{Command, Slot, Spec};
    pub(super) use crate::list::{Links, List, Slab, grown};
    pub(super) use crate::parameter::Parameter;
    pub(super) use crate::units::{Lpn, Nanos};
}

super::registry::builtin! {
    lru,
    fifo,
    req_block,
}
