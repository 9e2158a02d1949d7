//! Replacement policies, one to a file.

/// What a policy's file imports.
pub(super) mod prelude {
    pub(super) use crate::base::Op;
    pub(in crate::cache) use crate::base::{Lpn, Nanos};
    pub(super) use crate::cache::parts::{by_die::ByDie, ghosts::Ghosts, groups::Groups, levels::Levels};
    pub(in crate::cache) use crate::cache::{Context, Policy, Setup, Slot};
    pub(in crate::cache) use crate::cache::{SlotQueue, Verdict, Victims};
    pub(super) use crate::collections::IndexedHeap;
    pub(in crate::cache) use crate::collections::Sparse;
    pub(super) use crate::collections::{Links, List, Slab, grown};
    pub(in crate::cache) use crate::config::parameter::Parameter;
    pub(in crate::cache) use crate::config::{Fidelity, FreesAhead, Needs, Spec};
    pub(super) use crate::frontend::Command;
    pub(super) use crate::ftl::Placement;

    /// Firmware's sizes, as the Req-block paper counts them: a word for an address, a link or a count.
    pub(in crate::cache) const WORD_BITS: u64 = 32;
    /// A page's address and two links.
    pub(super) const LIST_NODE_BITS: u64 = 3 * WORD_BITS;
    /// A node for a block of pages.
    pub(super) const GROUP_NODE_BITS: u64 = 6 * WORD_BITS;

    /// The bytes of `count` entries of `bits` each.
    pub(in crate::cache) fn metadata(count: usize, bits: u64) -> u64 {
        (count as u64 * bits).div_ceil(8)
    }

    /// A parameter that is a share of the cache, in whole pages.
    pub(super) fn share_of(setup: &Setup<'_>, parameter: &str) -> usize {
        (setup.shape.resident as f64 * setup.number(parameter)) as usize
    }

    /// A parameter whose 0 stands for a default that follows the drive's shape.
    pub(in crate::cache) fn or_scaled(setup: &Setup<'_>, parameter: &str, default: usize) -> usize {
        Some(setup.integer(parameter) as usize).filter(|&value| value > 0).unwrap_or(default)
    }

    pub(super) fn padding_parameter() -> Parameter {
        Parameter::choice(
            "padding",
            &["auto", "true", "false"],
            "Rewrite the victim's other pages with it; `auto` does so if the mapping is by block.",
        )
    }

    pub(super) fn pads(setup: &Setup<'_>) -> bool {
        setup.choice("padding").parse().unwrap_or(setup.shape.maps_blocks)
    }

    /// For a policy that groups by address, a renamed page is one that leaves and enters again.
    pub(super) fn regroup(policy: &mut impl Policy, slot: Option<Slot>, new: Lpn, context: &Context<'_>) {
        if let Some(slot) = slot {
            policy.remove(slot);
            policy.insert(slot, new, context);
        }
    }
}

super::spec::builtin! {
    lru,
    fifo,
    adaptive,
    req_block,
    vs_batch,
    replace_block,
    optimal,
    bplru,
    fab,
    pud_lru,
    vbbms,
    cflru,
    lru_wsr,
    co_active,
    ecr,
    gcar,
    lfu,
    arc,
    clock,
    sieve,
    s3_fifo,
    lirs,
    w_tinylfu,
}
