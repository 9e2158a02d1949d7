//! The hardware outside the flash that a burst passes, in the order in which it does.

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Station {
    Core,
    /// Time that occupies nothing.
    Delay,
    /// The link from the host.
    Receive,
    /// The cache's medium, and its time beyond what keeps others waiting.
    Cache,
    CacheDelay,
    /// The link to the host.
    Send,
}

impl Station {
    pub const COUNT: usize = 6;

    /// Whether a burst there keeps others waiting.
    pub fn is_shared(self) -> bool {
        !matches!(self, Self::Delay | Self::CacheDelay)
    }
}
