//! The controller's orders, which are all that the timeline hears of a request.

use serde::{Deserialize, Serialize};

use super::operation::{MovesLeft, Operation, Purpose, Role};
use super::ticket::{Claims, Ticket, TicketId};
use crate::base::Nanos;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[repr(u8)]
pub(crate) enum Order {
    /// An operation that begins once both tickets have come.
    Operation {
        operation: Operation,
        after: [Ticket; 2],
    },
    /// The same for a read that also waits until the open burst has started, and that this burst waits for.
    HostRead {
        read: Operation,
        after: [Ticket; 2],
    },
    /// A program whose end frees the cache slot of `claim`.
    WriteBack {
        program: Operation,
        ready: Ticket,
        claim: Ticket,
    },
    /// A run of moves that begins with `first`.
    Moves {
        first: Operation,
        left: MovesLeft,
    },
    Join {
        join: Join,
        after: [Ticket; 2],
    },
    /// The next `JoinGathered` waits for this ticket. That is cheaper than a chain of joins.
    Gather(Ticket),
    JoinGathered(Join),
    /// The open burst waits for this ticket.
    Await(Ticket),
    /// This ticket comes when a share of the capacitors is free for it.
    TakeShare(Option<TicketId>),
    /// A share comes free with this ticket.
    ReturnShare(Ticket),
    /// Counts a late prefetch if this ticket has not come.
    CountIfLate(Ticket),
    /// The orders until the next `CloseBurst` belong to a burst. Where there are none, the request is its only burst.
    OpenBurst {
        takes_turns: bool,
        started: Option<TicketId>,
        arrived: Option<TicketId>,
        times: Inbound,
    },
    CloseBurst {
        times: Outbound,
        grant: Ticket,
    },
}

/// A moment that takes no time.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Join {
    pub ticket: Option<TicketId>,
    /// The slots that come free with it.
    pub frees: Claims,
    pub purpose: Purpose,
}

/// Lets orders be stored, and adds nothing to the public type.
#[derive(Serialize, Deserialize)]
#[serde(remote = "Nanos")]
struct StoredNanos(u64);

/// A burst's times at the stations that it passes before it waits for the flash and the cache's slots.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Inbound {
    #[serde(with = "StoredNanos")]
    pub core: Nanos,
    #[serde(with = "StoredNanos")]
    pub delay: Nanos,
    #[serde(with = "StoredNanos")]
    pub receive: Nanos,
}

/// Its times at those that it passes afterwards.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Outbound {
    #[serde(with = "StoredNanos")]
    pub cache: Nanos,
    #[serde(with = "StoredNanos")]
    pub cache_delay: Nanos,
    #[serde(with = "StoredNanos")]
    pub send: Nanos,
}

/// Whether parts add to a burst's time on a core, which is known only when they have decided on it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Charges {
    Impossible,
    /// None has yet. Work does not wait for a core that has no other time, since even a wait of no length reorders ties.
    Possible,
    Seen,
}

/// When the firmware has begun the open burst, and when a write's data for it is in the drive.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Gates {
    pub started: Ticket,
    pub arrived: Ticket,
}

/// What the timeline needs to know of a request beside its orders.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Ordered {
    /// How many orders and tickets it has.
    pub orders: usize,
    pub(super) tickets: u64,
    /// The last grant that it waits for.
    pub(super) grant: Ticket,
}

/// The last join of the current request. Neighbouring pages mostly wait for the same.
#[derive(Default)]
struct LastJoin {
    of: [Ticket; 2],
    ticket: Ticket,
}

/// The open burst's last join of units that enter a write buffer, and its place among the orders.
struct LastEntering {
    ticket: Ticket,
    place: usize,
}

impl LastEntering {
    const NONE: Self = Self { ticket: Ticket::DONE, place: usize::MAX };
}

/// Writes orders and hands out their tickets. Without timing it writes none, and all work's tickets are `DONE`.
pub(crate) struct Orders {
    /// Those that the timeline has not had yet.
    pub pending: Vec<Order>,
    /// The purpose of orders that have no cause of their own.
    pub purpose: Purpose,
    pub gates: Gates,
    is_timed: bool,
    newest: Ticket,
    last_join: LastJoin,
    last_entering: LastEntering,
    /// Where the current request's orders and tickets begin, and the open burst's orders.
    request_start: usize,
    before_request: Ticket,
    burst_start: usize,
    /// The last grant that the closed bursts wait for, and that the open one does.
    request_grant: Ticket,
    burst_grant: Ticket,
    /// What the open burst was last made to wait for.
    last_awaited: Ticket,
}

impl Orders {
    pub(super) fn new(is_timed: bool) -> Self {
        Self {
            pending: Vec::new(),
            purpose: Purpose::Host,
            gates: Gates::default(),
            is_timed,
            newest: Ticket::DONE,
            last_join: LastJoin::default(),
            last_entering: LastEntering::NONE,
            request_start: 0,
            before_request: Ticket::DONE,
            burst_start: 0,
            request_grant: Ticket::DONE,
            burst_grant: Ticket::DONE,
            last_awaited: Ticket::DONE,
        }
    }

    /// Call between requests. Returns whether it was timed before.
    pub fn set_timed(&mut self, is_timed: bool) -> bool {
        std::mem::replace(&mut self.is_timed, is_timed)
    }

    pub fn open_request(&mut self) {
        self.request_start = self.pending.len();
        self.burst_start = self.pending.len();
        self.before_request = self.newest;
        self.request_grant = Ticket::DONE;
        self.burst_grant = Ticket::DONE;
        self.last_awaited = Ticket::DONE;
        self.last_join.of[0] = Ticket::DONE;
        self.last_entering = LastEntering::NONE;
        self.gates = Gates::default();
    }

    pub fn close_request(&self) -> Ordered {
        Ordered {
            orders: self.pending.len() - self.request_start,
            tickets: self.newest.0 - self.before_request.0,
            grant: self.request_grant.max(self.burst_grant),
        }
    }

    /// A burst `takes_turns` if its request has others. Only a timed run has bursts.
    #[inline(always)]
    pub fn open_burst(&mut self, times: Inbound, takes_turns: bool, charges: Charges) {
        let is_gated = times.core + times.delay > Nanos::ZERO || charges == Charges::Seen;
        let started = (is_gated || charges == Charges::Possible).then(|| self.new_ticket());
        let arrived = (times.receive > Nanos::ZERO).then(|| self.new_ticket());
        self.gates.started = started.filter(|_| is_gated).unwrap_or_default();
        self.gates.arrived = arrived.unwrap_or(self.gates.started);
        self.last_awaited = self.gates.arrived;
        self.burst_start = self.pending.len();
        let [started, arrived] = [started, arrived].map(|ticket| ticket.map(Ticket::id));
        self.pending.push(Order::OpenBurst { takes_turns, started, arrived, times });
    }

    #[inline(always)]
    pub fn close_burst(&mut self, times: Outbound) {
        let grant = std::mem::take(&mut self.burst_grant);
        self.request_grant = self.request_grant.max(grant);
        self.last_entering = LastEntering::NONE;
        self.pending.push(Order::CloseBurst { times, grant });
    }

    /// Adds to the latest burst's time on a core. If that is the run's first charge, work that waited for nothing now waits
    /// for the core.
    pub fn charge_burst(&mut self, time: Nanos) {
        let Some(Order::OpenBurst { times, started: Some(id), .. }) = self.pending.get_mut(self.burst_start) else {
            return;
        };
        times.core += time;
        let id = *id;
        if self.gates.started != Ticket::DONE {
            return;
        }
        let started = self.recall_id(id);
        for order in &mut self.pending[self.burst_start..] {
            match order {
                Order::Operation { after: [free @ Ticket::DONE, _] | [_, free @ Ticket::DONE], .. }
                | Order::Join { after: [free @ Ticket::DONE, _] | [_, free @ Ticket::DONE], .. }
                | Order::WriteBack { ready: free @ Ticket::DONE, .. } => *free = started,
                _ => {}
            }
        }
    }

    fn new_ticket(&mut self) -> Ticket {
        self.newest.0 += 1;
        self.newest
    }

    /// Adds the order that `make` makes for a new ticket.
    #[inline(always)]
    fn add_with_ticket(&mut self, make: impl FnOnce(Option<TicketId>) -> Order) -> Ticket {
        if !self.is_timed {
            return Ticket::DONE;
        }
        let ticket = self.new_ticket();
        self.pending.push(make(Some(ticket.id())));
        ticket
    }

    #[inline(always)]
    pub(super) fn add(&mut self, operation: Operation, after: [Ticket; 2]) -> Ticket {
        self.add_with_ticket(|ticket| Order::Operation { operation: Operation { ticket, ..operation }, after })
    }

    /// Orders a read that the open burst waits for, and that nothing else can.
    #[inline(always)]
    pub(super) fn add_for_host(&mut self, read: Operation, after: [Ticket; 2]) {
        if self.is_timed {
            self.pending.push(Order::HostRead { read: Operation { role: Role::ForHost, ..read }, after });
        }
    }

    /// Orders a program whose end frees the cache slot of `claim`, unless that is `DONE`.
    #[inline(always)]
    pub(super) fn add_program(&mut self, program: Operation, ready: Ticket, claim: Ticket) -> Ticket {
        if claim == Ticket::DONE {
            return self.add(program, [ready, Ticket::DONE]);
        }
        let role = Role::FreesSlot;
        self.add_with_ticket(|ticket| Order::WriteBack { program: Operation { ticket, role, ..program }, ready, claim })
    }

    pub(super) fn add_moves(&mut self, first: Operation, left: MovesLeft) {
        self.add_with_ticket(|ticket| Order::Moves { first: Operation { ticket, ..first }, left });
    }

    /// The place that the next order will have, by which [`Self::share_read`] knows a read.
    pub fn next_place(&self) -> usize {
        self.pending.len()
    }

    /// Makes a read of the current request transfer more `units`, up to `most_units`. Returns its end, or `DONE` if they
    /// `are_for_host` and the open burst waits for the read already.
    #[inline(always)]
    pub(super) fn share_read(&mut self, place: usize, units: u32, most_units: u32, are_for_host: bool) -> Ticket {
        let Some(Order::Operation { operation: read, .. } | Order::HostRead { read, .. }) = self.pending.get_mut(place)
        else {
            return Ticket::DONE;
        };
        read.units = most_units.min(read.units + units);
        if are_for_host && read.role == Role::ForHost && place >= self.burst_start {
            return Ticket::DONE;
        }
        let id = *read.ticket.get_or_insert_with(|| {
            self.newest.0 += 1;
            self.newest.id()
        });
        self.recall_id(id)
    }

    fn recall_id(&self, id: TicketId) -> Ticket {
        self.recall(Ticket(id.low_bits() as u64).short())
    }

    /// A new ticket that comes when both of `after` have, and then frees some slots.
    #[inline(always)]
    pub fn join_freeing(&mut self, after: [Ticket; 2], frees: Claims) -> Ticket {
        let purpose = self.purpose;
        self.add_with_ticket(|ticket| Order::Join { join: Join { ticket, frees, purpose }, after })
    }

    /// The same for units that enter a write buffer. Neighbours that wait for the same share one join, whether they come
    /// in one run or not.
    #[inline(always)]
    pub fn join_entering(&mut self, after: [Ticket; 2], frees: Claims) -> Ticket {
        // The buffer may have joined the first neighbour to its other data since.
        let is_recent = self.newest <= self.last_entering.ticket.later_by(1);
        if is_recent
            && let Some(Order::Join { join, after: earlier }) = self.pending.get_mut(self.last_entering.place)
            && *earlier == after
            && join.frees.extend(frees)
        {
            return self.last_entering.ticket;
        }
        let place = self.pending.len();
        let ticket = self.join_freeing(after, frees);
        self.last_entering = LastEntering { ticket, place };
        ticket
    }

    /// A ticket for the later of two moments.
    #[inline(always)]
    pub fn join(&mut self, one: Ticket, other: Ticket) -> Ticket {
        one.later_of(other).unwrap_or_else(|| self.join_distinct(one, other))
    }

    #[inline(never)]
    fn join_distinct(&mut self, one: Ticket, other: Ticket) -> Ticket {
        let of = [one.max(other), one.min(other)];
        if self.last_join.of != of {
            self.last_join = LastJoin { of, ticket: self.join_freeing(of, Claims::NONE) };
        }
        self.last_join.ticket
    }

    /// A ticket for the last of any number of moments.
    pub fn join_all(&mut self, tickets: &[Ticket]) -> Ticket {
        match *tickets {
            [] => Ticket::DONE,
            [only] => only,
            [one, other] => self.join(one, other),
            _ if !self.is_timed => Ticket::DONE,
            _ => {
                self.pending.extend(tickets.iter().map(|&ticket| Order::Gather(ticket)));
                let purpose = self.purpose;
                self.add_with_ticket(|ticket| Order::JoinGathered(Join { ticket, frees: Claims::NONE, purpose }))
            }
        }
    }

    /// Makes the open burst wait for `ticket`.
    #[inline(always)]
    pub fn wait_for(&mut self, ticket: Ticket) {
        if ticket == self.last_awaited || ticket == Ticket::DONE {
            return;
        }
        if ticket.is_grant() {
            return self.wait_for_slot(ticket);
        }
        self.last_awaited = ticket;
        let awaited = if self.purpose == Purpose::Host { ticket } else { self.with_purpose(ticket) };
        self.pending.push(Order::Await(awaited));
    }

    /// A join that bears the purpose of a wait, by which `--explain` names it.
    #[cold]
    fn with_purpose(&mut self, ticket: Ticket) -> Ticket {
        self.join_freeing([ticket, Ticket::DONE], Claims::NONE)
    }

    /// When a page that has become dirty has a share of the capacitors.
    pub fn take_share(&mut self) -> Ticket {
        self.add_with_ticket(Order::TakeShare)
    }

    /// A page's share comes free when the page has been `written`.
    pub fn return_share(&mut self, written: Ticket) {
        if self.is_timed {
            self.pending.push(Order::ReturnShare(written));
        }
    }

    pub fn wait_for_slot(&mut self, claim: Ticket) {
        self.burst_grant = self.burst_grant.max(claim);
    }

    /// Has the timeline count a late prefetch, if `fetched` has not come when the request is issued.
    pub fn count_if_late(&mut self, fetched: Ticket) {
        if self.is_timed {
            self.pending.push(Order::CountIfLate(fetched));
        }
    }

    /// How many tickets have been handed out.
    pub fn tickets(&self) -> u64 {
        self.newest.0
    }

    /// The latest ticket with this short form.
    pub fn recall(&self, short_ticket: u32) -> Ticket {
        Ticket(self.newest.0 - u64::from(self.age_of(short_ticket)))
    }

    /// How many tickets have been handed out since that.
    pub fn age_of(&self, short_ticket: u32) -> u32 {
        Ticket(self.newest.0.wrapping_sub(short_ticket.into())).short()
    }
}
