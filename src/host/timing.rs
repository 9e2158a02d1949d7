//! Carries the controller's decisions to the queue and its clock, on this thread or on another.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::JoinHandle;

use super::parcel::Parcel;
use super::queue::{Arrival, Queue};
use super::tape::Tape;
use crate::base::{Error, Nanos, Result};
use crate::drive::{Controller, Job, Totals};
use crate::frontend::Command;

/// The controller fills a parcel that stays in its core's nearest cache.
const PARCEL_ORDERS: usize = 1 << 8;
const PARCEL_JOBS: usize = 1 << 6;
/// So many are copied into one for the clock's thread, so that handing it over costs nothing. The controller does not
/// write there itself, since each of its stores would wait for the other core to give up that memory.
const PARCELS_SENT_TOGETHER: usize = 64;

fn is_worth_sending(parcel: &Parcel) -> bool {
    parcel.orders.len() >= PARCELS_SENT_TOGETHER * PARCEL_ORDERS
        || parcel.jobs.len() >= PARCELS_SENT_TOGETHER * PARCEL_JOBS
}

enum Player {
    Here(Box<Queue>),
    Beside { unsent: Parcel, full: SyncSender<Parcel>, spent: Receiver<Parcel>, thread: JoinHandle<Result<Queue>> },
}

/// How the clock keeps up with the controller. The result is the same in each case.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Coupling {
    /// Request by request, for a controller that depends on the clock, and for observers of its decisions.
    Lockstep,
    /// A parcel at a time.
    Batched,
    /// A parcel at a time, on a thread of its own.
    Threaded,
}

pub(crate) struct Timing {
    coupling: Coupling,
    parcel: Parcel,
    player: Player,
    tape: Option<Tape>,
    /// In lockstep, the totals before the request being served.
    before: Totals,
    /// The clock's thread has failed, and [`Self::finish`] will say why.
    pub has_failed: bool,
}

impl Timing {
    /// In lockstep there are no parcels to put on a `tape`.
    pub fn new(mut queue: Queue, coupling: Coupling, tape: Option<Tape>) -> Result<Self> {
        let player = if coupling == Coupling::Threaded {
            let ((full, inbox), (outbox, spent)) = (sync_channel::<Parcel>(16), sync_channel(32));
            let play = move || {
                for mut parcel in inbox {
                    parcel.play(&mut queue)?;
                    // A parcel that nobody takes back is simply dropped.
                    let _ = outbox.try_send(parcel);
                }
                Ok(queue)
            };
            let thread = std::thread::Builder::new().name("clock".into()).spawn(play);
            Player::Beside { unsent: Parcel::default(), full, spent, thread: thread.map_err(Error::no_thread)? }
        } else {
            Player::Here(Box::new(queue))
        };
        Ok(Self { coupling, parcel: Parcel::default(), player, tape, before: Totals::default(), has_failed: false })
    }

    pub fn queue(&mut self) -> Option<&mut Queue> {
        match &mut self.player {
            Player::Here(queue) => Some(queue),
            Player::Beside { .. } => None,
        }
    }

    /// Call before the controller serves a request. `nothing` makes the command that stands for an idle time.
    #[inline(always)]
    pub fn prepare(
        &mut self,
        arrival: &Arrival,
        controller: &mut Controller,
        nothing: impl Fn() -> Command,
    ) -> Result<()> {
        if let (Coupling::Lockstep, Player::Here(queue)) = (self.coupling, &mut self.player) {
            use_idle_time(queue, controller, std::iter::once((arrival.tenant.into(), arrival.time)), nothing)?;
            queue.await_turn(arrival)?;
            inform(controller, queue);
            self.before = controller.totals();
        }
        Ok(())
    }

    /// Given when each tenant's next request arrives, whose enters next; `None` when all are done.
    pub fn choose_tenant(
        &mut self,
        arrivals: &[Option<Nanos>],
        controller: &mut Controller,
        nothing: impl Fn() -> Command,
    ) -> Result<Option<usize>> {
        let coming = arrivals.iter().enumerate().filter_map(|(tenant, &time)| Some((tenant, time?)));
        let (Some(_), Player::Here(queue)) = (coming.clone().next(), &mut self.player) else { return Ok(None) };
        use_idle_time(queue, controller, coming, nothing)?;
        queue.choose_tenant(arrivals).map(Some)
    }

    /// Call after the controller has served a request.
    #[inline(always)]
    pub fn record(&mut self, arrival: Arrival, job: Job, controller: &mut Controller) -> Result<()> {
        if let (Coupling::Lockstep, Player::Here(queue)) = (self.coupling, &mut self.player) {
            // It has had its turn. Waiting again would let events of this very moment come before it.
            queue.issue(&arrival, &job, controller.orders())?;
            controller.orders().clear();
            queue.decided(Some(&arrival), controller, self.before);
            return Ok(());
        }
        self.parcel.arrivals.push(arrival);
        self.parcel.jobs.push(job);
        let is_full = controller.orders().len() >= PARCEL_ORDERS || self.parcel.jobs.len() >= PARCEL_JOBS;
        if is_full { self.send(controller) } else { Ok(()) }
    }

    #[inline(never)]
    fn send(&mut self, controller: &mut Controller) -> Result<()> {
        std::mem::swap(&mut self.parcel.orders, controller.orders());
        if self.tape.is_some() {
            self.tape = self.tape.take().and_then(|tape| tape.followed_by(&self.parcel.jobs, &self.parcel.orders));
        }
        match &mut self.player {
            Player::Here(queue) => self.parcel.play(queue)?,
            Player::Beside { unsent, full, spent, .. } => {
                unsent.append(&mut self.parcel);
                if is_worth_sending(unsent) {
                    let parcel = std::mem::replace(unsent, spent.try_recv().unwrap_or_default());
                    self.has_failed |= full.send(parcel).is_err();
                }
            }
        }
        Ok(())
    }

    /// Waits for every request to complete.
    pub fn finish(mut self, controller: &mut Controller) -> Result<(Queue, Option<Tape>)> {
        self.send(controller)?;
        let mut queue = match self.player {
            Player::Here(queue) => *queue,
            Player::Beside { unsent, full, thread, .. } => {
                // If the thread has ended, joining it tells why.
                let _ = full.send(unsent);
                drop(full);
                thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?
            }
        };
        queue.await_all()?;
        inform(controller, &mut queue);
        Ok((queue, self.tape))
    }
}

/// Tells the parts that have asked for timing what has happened.
fn inform(controller: &mut Controller, queue: &mut Queue) {
    if !controller.parts_see_time {
        return;
    }
    let queued_requests = queue.occupied();
    controller.observe(&queue.clock, queued_requests);
    while let Some(request) = queue.take_completed(queue.clock.now()) {
        controller.completed(&request);
    }
    pay_charges(controller, queue);
}

/// Gives a core the time that parts have charged since the last request.
fn pay_charges(controller: &mut Controller, queue: &mut Queue) {
    if let Some(job) = controller.take_charges() {
        queue.clock.submit_background(&job, controller.orders());
        controller.orders().clear();
    }
}

/// Gives the controller the time in which the flash has nothing to do, before the first of the `coming` requests
/// arrives. Each is a tenant, and a time in its trace.
fn use_idle_time(
    queue: &mut Queue,
    controller: &mut Controller,
    coming: impl Iterator<Item = (usize, Nanos)> + Clone,
    nothing: impl Fn() -> Command,
) -> Result<()> {
    if !controller.uses_idle_time() {
        return Ok(());
    }
    let until = queue.first_arrival_of(coming)?;
    while queue.falls_idle_before(until) {
        inform(controller, queue);
        let (before, empties_from) = (controller.totals(), controller.empties_cache_from(queue.idle_since));
        let empties_cache = empties_from <= queue.clock.now();
        let job = controller.idle(&nothing(), empties_cache)?;
        queue.clock.submit_background(&job, controller.orders());
        controller.orders().clear();
        pay_charges(controller, queue);
        match job.ordered.orders {
            _ if controller.is_overflowed() => break,
            1.. => queue.decided(None, controller, before),
            0 if !empties_cache && empties_from < until => {
                queue.run_until(empties_from);
                queue.clock.skip_to(empties_from);
            }
            0 => break,
        }
    }
    Ok(())
}
