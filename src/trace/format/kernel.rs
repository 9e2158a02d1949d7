//! What Linux's block tracers share: the `rwbs` flags, and counting each request once.

use foldhash::{HashMap, HashSet};

use super::Sink;
use crate::base::{Nanos, Op, Request};

/// The steps of a request's life that matter here.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Step {
    Issue,
    Queue,
    Insert,
    Complete,
    Requeue,
}

/// A request with no address yet, from flags such as `FWFSM`: a pre-flush, the operation, FUA, and
/// hints. `Ok(None)` is a command that is none of ours.
pub(super) fn from_rwbs(rwbs: &[u8], time: Nanos) -> Result<Option<Request>, String> {
    let is = |flag: &u8, letter: u8| flag.eq_ignore_ascii_case(&letter);
    let (preflush, flags) = match rwbs {
        [first, rest @ ..] if is(first, b'F') => (true, rest),
        _ => (false, rwbs),
    };
    let op = match flags.first().map(u8::to_ascii_uppercase) {
        Some(b'W') => Op::Write,
        Some(b'R') => Op::Read,
        Some(b'D') => Op::Trim,
        _ if preflush => Op::Flush,
        Some(b'N' | b'Z') => return Ok(None),
        _ => return Err(format!("`{}` is not a request's flags, such as WS or RA", crate::base::excerpt(rwbs))),
    };
    let has = |letter: u8| flags.iter().skip(1).any(|flag| is(flag, letter));
    // Before Linux 2.6.37 a barrier stood for both.
    Ok(Some(Request { preflush: preflush || has(b'B'), fua: has(b'F') || has(b'B'), ..Request::new(time, op, 0, 0) }))
}

/// Takes one step of each request's life as the request.
pub(super) struct OncePerRequest {
    step: Step,
    /// Requests that the driver gave back, and that will pass that step again.
    requeued: HashMap<(Vec<u8>, u64, u64), u32>,
    counted_devices: HashSet<Vec<u8>>,
    other_devices: HashSet<Vec<u8>>,
}

impl OncePerRequest {
    /// Takes the step nearest to the drive among those that a sample has.
    pub fn new(sampled: &[Step]) -> Self {
        let step =
            [Step::Issue, Step::Queue, Step::Insert, Step::Complete].into_iter().find(|step| sampled.contains(step));
        let (requeued, counted_devices, other_devices) = Default::default();
        Self { step: step.unwrap_or(Step::Issue), requeued, counted_devices, other_devices }
    }

    pub fn push(&mut self, step: Step, device: &[u8], request: Option<Request>, sink: &mut Sink) -> Result<(), String> {
        let devices = if step == self.step { &mut self.counted_devices } else { &mut self.other_devices };
        if !devices.contains(device) && devices.len() < 4096 {
            devices.insert(device.to_vec());
        }
        let Some(request) = request else {
            sink.foreign += u64::from(step == self.step);
            return Ok(());
        };
        let key = || (device.to_vec(), request.offset, request.length);
        if step == Step::Requeue && self.step == Step::Issue {
            *self.requeued.entry(key()).or_default() += 1;
        }
        if step != self.step {
            return Ok(());
        }
        if !self.requeued.is_empty()
            && let Some(times) = self.requeued.remove(&key())
        {
            self.requeued.extend((times > 1).then(|| (key(), times - 1)));
            return Ok(());
        }
        sink.push(device, request)
    }

    pub fn finish(&self, sink: &mut Sink) {
        if self.step != Step::Issue {
            let step = format!("{:?}", self.step).to_lowercase();
            sink.note_once(&format!(
                "the capture has no issue (D) events, so its {step} events were taken as the requests"
            ));
        }
        if let Some(device) = self.other_devices.difference(&self.counted_devices).min() {
            let device = crate::base::excerpt(device);
            sink.note_once(&format!(
                "device {device} has none of the events that are taken as requests, and was left out"
            ));
        }
    }
}
