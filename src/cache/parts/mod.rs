//! Building blocks that policies share.

pub(super) mod by_die;
pub(super) mod ghosts;
pub(super) mod groups;
pub(super) mod levels;
pub(super) mod queue;
