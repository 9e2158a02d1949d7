//! What Linux's block tracers share: the `rwbs` flags, and counting each request once.

use foldhash::HashMap;

use super::flights::Flights;
use super::{Sink, is_among};
use crate::base::{Nanos, Note, Op, Remedy, Request, VOLUME_LIMIT, excerpt, note};

pub(super) fn lost_events() -> Note {
    note!("lost-events", "the tracer lost events, so requests are missing").advice("capture again with a larger buffer")
}

fn zeroes_as_trims() -> Note {
    note!("zeroes-as-trims", "requests to write zeroes were read as trims, since a drive unmaps such a range")
}

/// The most events that wait until it is known which step a device's requests are taken from.
const HELD_LIMIT: usize = 1 << 14;

/// The steps of a request's life that matter here, the best to count it by first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Step {
    Issue,
    /// A driver sends it to the drive, which it knows by another name.
    Driver,
    Queue,
    Insert,
    Start,
    Complete,
    /// A `bio` is complete. On a disk its request has an event too.
    End,
    Requeue,
}

impl Step {
    /// By blkparse's action. The others are of no interest.
    pub fn of_action(action: &[u8]) -> Option<Self> {
        let at = b"DQICR".iter().position(|&letter| action.eq_ignore_ascii_case(&[letter]))?;
        Some([Self::Issue, Self::Queue, Self::Insert, Self::Complete, Self::Requeue][at])
    }

    /// By what a table calls it: an action, a tracepoint or a word. An event of no interest is `Some(None)`.
    pub fn named(event: &[u8]) -> Option<Option<Self>> {
        const NAMES: [(Option<Step>, &str); 8] = [
            (Some(Step::Issue), "issue issued dispatch dispatched"),
            (Some(Step::Driver), "send sent req"),
            (Some(Step::Queue), "queue queued submit submitted"),
            (Some(Step::Insert), "insert inserted"),
            (Some(Step::Start), "start begin"),
            (Some(Step::Complete), "complete completed completion done end finish finished rsp resp"),
            (Some(Step::Requeue), "requeue"),
            (None, "a b f g m p s t u ut x getrq sleeprq plug unplug merge backmerge frontmerge remap split bounce"),
        ];
        let name = event.rsplit(|byte| b"_:".contains(byte)).next()?;
        let by_name = || NAMES.iter().find(|(_, names)| is_among(name, names)).map(|&(step, _)| step);
        let step = if event.ends_with(b"bio_complete") { Some(Self::End) } else { Self::of_action(event) };
        step.map(Some).or_else(by_name)
    }
}

/// What flags such as `FWFSM` say: a pre-flush, the operation, FUA, and hints.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Flags {
    /// `None` for a command that is none of ours.
    pub op: Option<Op>,
    pub preflush: bool,
    pub fua: bool,
    /// It writes zeroes, if it has sectors. Most kernels have no letter for that, and say `N`.
    pub zeroes: bool,
}

impl Flags {
    pub const fn of(op: Option<Op>) -> Self {
        Self { op, preflush: false, fua: false, zeroes: false }
    }

    pub fn read(rwbs: &[u8]) -> Result<Self, String> {
        let is = |flag: &u8, letter: u8| flag.eq_ignore_ascii_case(&letter);
        let (preflush, flags) = match rwbs {
            [first, rest @ ..] if is(first, b'F') => (true, rest),
            _ => (false, rwbs),
        };
        let has = |letter: u8| flags.iter().skip(1).any(|flag| is(flag, letter));
        let (op, zeroes) = match flags.first().map(u8::to_ascii_uppercase) {
            Some(b'W') => (Some(Op::Write), has(b'Z')),
            Some(b'R') => (Some(Op::Read), false),
            Some(b'D') => (Some(Op::Trim), false),
            _ if preflush => (Some(Op::Flush), false),
            Some(b'N') => (None, true),
            Some(b'Z') => (None, false),
            _ => return Err(format!("`{}` is not a request's flags, such as WS or RA", excerpt(rwbs))),
        };
        // Before Linux 2.6.37 a barrier stood for both.
        Ok(Self { op, preflush: preflush || has(b'B'), fua: has(b'F') || has(b'B'), zeroes })
    }

    /// The same, for a word that may be anything: its letters must come in the kernel's order.
    pub fn recognise(word: &[u8]) -> Option<Self> {
        let is = |letter: &u8, among: &[u8]| among.contains(&letter.to_ascii_uppercase());
        let hints = match word {
            [flush, op, hints @ ..] if is(flush, b"F") && is(op, b"WRDFN") => hints,
            [op, hints @ ..] if is(op, b"WRDFN") => hints,
            _ => return None,
        };
        let mut order = b"EZFABSMEU".iter();
        hints.iter().all(|hint| order.any(|letter| is(hint, &[*letter]))).then(|| Self::read(word).ok())?
    }

    pub fn request(self, time: Nanos, offset: u64, length: u64) -> Option<Request> {
        let op = if self.zeroes && length > 0 { Op::Trim } else { self.op? };
        Some(Request { preflush: self.preflush, fua: self.fua, ..Request::new(time, op, offset, length) })
    }

    /// For a format that has one line for each request, which is made by [`Self::request`].
    pub fn push(self, volume: &[u8], request: Option<Request>, sink: &mut Sink) -> Result<(), String> {
        let Some(request) = request else {
            sink.foreign += 1;
            return Ok(());
        };
        if self.zeroes && request.length > 0 {
            sink.note_once(zeroes_as_trims());
        }
        sink.push(volume, request)
    }
}

#[derive(Clone)]
pub(super) struct Event {
    pub step: Step,
    /// `None` for a command that is none of ours.
    pub request: Option<Request>,
    pub zeroes: bool,
}

#[derive(Clone)]
struct Device {
    name: Vec<u8>,
    /// The best step that it has had.
    best: Step,
    /// The step that its requests are taken from, once that is settled.
    taken: Option<Step>,
    has_completions: bool,
    has_requests: bool,
}

/// Takes one step of each request's life as the request.
#[derive(Clone, Default)]
pub(super) struct OncePerRequest {
    numbers: HashMap<Vec<u8>, usize>,
    devices: Vec<Device>,
    unsettled: usize,
    held: Vec<(usize, Event)>,
    flights: Flights,
}

impl OncePerRequest {
    pub fn push(&mut self, name: &[u8], event: Event, sink: &mut Sink) -> Result<(), String> {
        let number = match self.numbers.get(name) {
            Some(&number) => number,
            None if sink.volumes.leaves_out(name) => return Ok(()),
            None => self.add(name)?,
        };
        let device = &mut self.devices[number];
        // A command that is passed through is issued even on a device whose requests are not.
        let is_real = |request: &Request| request.length > 0 || request.preflush || request.op == Op::Flush;
        if event.request.as_ref().is_some_and(is_real) {
            device.best = device.best.min(event.step);
        }
        if device.taken.is_none() && device.best == Step::Issue {
            (device.taken, self.unsettled) = (Some(Step::Issue), self.unsettled - 1);
        }
        if self.unsettled == 0 && self.held.is_empty() {
            return self.count(number, event, sink);
        }
        event.request.as_ref().map(Request::check_limits).transpose()?;
        self.held.push((number, event));
        if self.unsettled == 0 || self.held.len() == HELD_LIMIT { self.release(sink) } else { Ok(()) }
    }

    fn add(&mut self, name: &[u8]) -> Result<usize, String> {
        if self.devices.len() == VOLUME_LIMIT || name.len() > 64 {
            return Err("there are too many devices, or one is not `major,minor`".into());
        }
        let best = Step::Requeue;
        self.devices.push(Device { name: name.into(), best, taken: None, has_completions: false, has_requests: false });
        self.unsettled += 1;
        Ok(*self.numbers.entry(name.into()).or_insert(self.devices.len() - 1))
    }

    /// A dm or md device has no issue events, and its requests come again on the disks below. So it
    /// counts beside them only if the user has named it.
    fn release(&mut self, sink: &mut Sink) -> Result<(), String> {
        if std::mem::take(&mut self.unsettled) > 0 {
            let overall = self.devices.iter().map(|device| device.best).min().unwrap_or(Step::Issue);
            for device in self.devices.iter_mut().filter(|device| device.taken.is_none()) {
                let step = if sink.volumes.are_chosen() { device.best } else { overall };
                device.taken = Some(if step == Step::Requeue { Step::Issue } else { step });
            }
        }
        std::mem::take(&mut self.held).into_iter().try_for_each(|(number, event)| self.count(number, event, sink))
    }

    fn count(&mut self, number: usize, event: Event, sink: &mut Sink) -> Result<(), String> {
        let (device, step) = (&mut self.devices[number], event.step);
        let is_taken = device.taken == Some(step);
        device.has_completions |= step == Step::Complete;
        let Some(request) = event.request else {
            sink.foreign += u64::from(is_taken);
            return Ok(());
        };
        if is_taken && !std::mem::replace(&mut device.has_requests, true) && step != Step::Issue {
            let (name, step) = (excerpt(&device.name), format!("{step:?}").to_lowercase());
            sink.note_once(note!(
                "no-issue-events",
                "device {device} has no issue (D) events, so its {step} events were taken as the requests",
                device = name,
                step
            ));
        }
        let key = (number, request.op, request.offset, request.length);
        match step {
            _ if is_taken => {
                if self.flights.is_repeat(key, request.time) {
                    return Ok(());
                }
                if event.zeroes && request.op == Op::Trim {
                    sink.note_once(zeroes_as_trims());
                }
                let before = sink.requests.len();
                sink.push(&device.name, request)?;
                sink.requests.drain(before..).for_each(|request| self.flights.hold(key, request));
            }
            Step::Requeue if matches!(device.taken, Some(Step::Issue | Step::Insert)) => {
                self.flights.requeue(key, request.time, device.has_completions);
            }
            Step::Complete if device.taken < Some(step) => self.flights.complete(key, request.time),
            // On a disk each request has ended before its `bio` does.
            Step::End if device.taken == Some(Step::Queue) && !device.has_completions => {
                self.flights.complete(key, request.time);
            }
            _ => {}
        }
        self.flights.release(false, &mut sink.requests);
        Ok(())
    }

    pub fn finish(&mut self, sink: &mut Sink) -> Result<(), String> {
        self.release(sink)?;
        self.flights.release(true, &mut sink.requests);
        if let Some(device) = self.devices.iter().find(|device| !device.has_requests && device.best != Step::Requeue) {
            let name = excerpt(&device.name);
            let note = note!(
                "device-left-out",
                "device {device} has none of the events that are taken as requests, as with dm, md and a driver's name \
                 for a disk, and was left out",
                device = &name
            );
            sink.note_once(note.remedy(Remedy::option(
                format!("--volume {name} reads it by those that it has"),
                "volume",
                &name,
            )));
        }
        Ok(())
    }
}
