//! Work that waits, each with a count of the things that it still needs.

use crate::collections::Slab;
use crate::flash::operation::Operation;
use crate::flash::order::Join;

pub(in crate::flash) type WaiterId = u32;

/// The number under which `--explain` follows some work. It means nothing in a run that is not explained.
pub(in crate::flash) type Trail = u32;

/// What happens when a waiter has all that it needs.
#[derive(Debug, Clone, Copy)]
#[repr(u8)]
pub(in crate::flash) enum Then {
    /// The operation joins its die's queue. If it is a read for the host, it wakes `burst` as it ends.
    Enqueue {
        operation: Operation,
        burst: WaiterId,
    },
    Join(Join),
    /// A share of the capacitors comes free.
    ReturnShare,
    /// The burst with this number goes on to the cache's medium and the link.
    SendOn(u32),
    Finish {
        tag: u32,
    },
}

#[derive(Debug, Clone, Copy)]
pub(in crate::flash) struct Waiter {
    pub then: Then,
    pub trail: Trail,
    unmet: u32,
}

#[derive(Debug, Clone, Copy)]
pub(in crate::flash) struct Ready {
    pub waiter: WaiterId,
    /// Whether the last thing that it needed was a cache slot.
    pub by_grant: bool,
}

#[derive(Default)]
pub(in crate::flash) struct Waiters {
    all: Slab<Waiter>,
    /// Those that have just got the last thing that they needed.
    pub ready: Vec<Ready>,
}

impl Waiters {
    /// Adds one that needs nothing yet.
    #[inline(always)]
    pub fn add(&mut self, then: Then, trail: Trail) -> WaiterId {
        self.all.insert(Waiter { then, trail, unmet: 0 })
    }

    /// Adds one that is held back until it is woken once, so that it can be told what it needs bit by bit.
    #[inline(always)]
    pub fn add_held(&mut self, then: Then, trail: Trail) -> WaiterId {
        self.all.insert(Waiter { then, trail, unmet: 1 })
    }

    pub fn get(&self, waiter: WaiterId) -> &Waiter {
        &self.all[waiter]
    }

    #[inline(always)]
    pub fn take(&mut self, waiter: WaiterId) -> &Waiter {
        self.all.release(waiter);
        &self.all[waiter]
    }

    pub fn is_empty(&self) -> bool {
        self.all.len() == 0
    }

    /// It needs more `things`, each of which will `wake` it.
    pub fn expect(&mut self, waiter: WaiterId, things: u32) {
        self.all[waiter].unmet += things;
    }

    #[inline(always)]
    pub fn wake(&mut self, waiter: WaiterId) {
        self.count_down(Ready { waiter, by_grant: false });
    }

    /// Takes it out at once if that was the last thing that it needed, and says so.
    #[inline(always)]
    pub fn wake_and_take(&mut self, waiter: WaiterId) -> bool {
        let unmet = &mut self.all[waiter].unmet;
        *unmet -= 1;
        let has_all = *unmet == 0;
        if has_all {
            self.all.release(waiter);
        }
        has_all
    }

    pub fn wake_by_grant(&mut self, waiter: WaiterId) {
        self.count_down(Ready { waiter, by_grant: true });
    }

    #[inline(always)]
    fn count_down(&mut self, woken: Ready) {
        let unmet = &mut self.all[woken.waiter].unmet;
        *unmet -= 1;
        if *unmet == 0 {
            self.ready.push(woken);
        }
    }
}
