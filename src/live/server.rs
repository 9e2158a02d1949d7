//! The loop that takes requests, moves their data, and lets each reply go at its time.

use std::collections::BTreeMap;
use std::num::NonZero;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::Instant;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::client::Client;
use super::drives::{Drives, Running};
use super::handshake::Export;
use super::lateness::Lateness;
use super::listener::Listener;
use super::protocol::{self, Command, Fault, Kind, REPLY_BYTES};
use super::replies::Replies;
use super::snapshot;
use super::store::Store;
use super::syncer::Syncer;
use crate::base::{Error, Nanos, Result, note};
use crate::drive::Totals;
use crate::run::{Run, RunResult};
use crate::trace::{Recorder, Target};

const CLIENT_LIMIT: usize = 64;
/// With this many replies waiting, those of vanished clients included, no request is read.
const WAITING_LIMIT: usize = 1 << 16;
/// A sleep can end this late, so the last stretch before a reply is spent awake.
const SPIN: Nanos = Nanos::micros(150);
/// How long the last replies get at the end.
const FAREWELL: Nanos = Nanos::seconds(2);

pub(crate) struct Status {
    pub clients: usize,
    pub requests: u64,
    pub late_replies: u64,
    /// The main drive's, then each shadow's.
    pub totals: Vec<Totals>,
    /// What went wrong since the last status.
    pub warnings: Vec<String>,
}

pub(crate) struct Server {
    started: Instant,
    listener: Listener,
    export: Export,
    clients: BTreeMap<u64, Client>,
    connections: u64,
    store: Store,
    syncer: Option<Syncer>,
    drives: Running,
    replies: Replies,
    /// When the model may know more.
    next_event: Nanos,
    lateness: Lateness,
    /// Each is kept once.
    warnings: Vec<String>,
    warnings_told: usize,
    is_closing: bool,
}

impl Server {
    /// Without a `slowdown`, replies leave at once.
    pub fn new(listener: Listener, store: Store, drives: Drives, slowdown: Option<f64>) -> Result<Self> {
        // Without this a sleep ends up to 50 us later still, which the report of lateness would show.
        let _ = rustix::thread::set_current_timer_slack(NonZero::new(1));
        let syncer = store.is_image.then(|| store.file.try_clone().and_then(Syncer::start));
        Ok(Self {
            started: Instant::now(),
            listener,
            export: Export { bytes: store.bytes, preferred_block: drives.layout().geometry.unit_bytes as u32 },
            clients: BTreeMap::new(),
            connections: 0,
            store,
            syncer: syncer.transpose().map_err(Error::no_thread)?,
            drives: drives.start(slowdown)?,
            replies: Replies::default(),
            next_event: Nanos::NEVER,
            lateness: Lateness::default(),
            warnings: Vec::new(),
            warnings_told: 0,
            is_closing: false,
        })
    }

    fn now(&self) -> Nanos {
        Nanos(self.started.elapsed().as_nanos() as u64)
    }

    fn warn(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Serves for about `span`, or until `is_interrupted`. An error is the model's, and ends the serving.
    pub fn serve(&mut self, span: Nanos, is_interrupted: impl Fn() -> bool) -> Result<Status> {
        let until = self.now() + span;
        while self.now() < until && !is_interrupted() {
            self.wait(until);
            self.take_requests()?;
            self.send_replies();
        }
        self.drives.feed_shadows();
        if let Some(warning) = self.drives.history.as_ref().and_then(Recorder::warning) {
            self.warn(warning);
        }
        if self.lateness.fell_behind {
            self.warn(
                "the machine is not keeping up with the model, so replies leave late; --slow gives it more time".into(),
            );
        }
        let told = std::mem::replace(&mut self.warnings_told, self.warnings.len());
        Ok(Status {
            clients: self.clients.len(),
            requests: self.drives.requests,
            late_replies: self.lateness.late,
            totals: self.drives.totals(),
            warnings: self.warnings[told..].to_vec(),
        })
    }

    fn takes_requests(&self) -> bool {
        self.replies.len() < WAITING_LIMIT && !self.is_closing
    }

    /// Sleeps until there is something to do, and takes in what the sockets have.
    fn wait(&mut self, until: Nanos) {
        let takes_requests = self.takes_requests();
        let deadline = self.replies.next_due().min(self.next_event);
        let has_news = takes_requests && self.clients.values().any(Client::has_news);
        let sleep =
            if has_news { 0 } else { until.0.min(deadline.0.saturating_sub(SPIN.0)).saturating_sub(self.now().0) };
        let timeout = Timespec { tv_sec: (sleep / 1_000_000_000) as _, tv_nsec: (sleep % 1_000_000_000) as _ };

        // A socket that has hung up is always ready, so one with nothing to do is left out.
        let watched = |client: &Client| !client.interest(takes_requests).is_empty();
        let sockets = self.clients.values().filter(|client| watched(client));
        let mut set: Vec<_> =
            sockets.map(|client| PollFd::new(&client.socket, client.interest(takes_requests))).collect();
        set.push(PollFd::new(&self.listener, PollFlags::IN));
        set.extend(self.syncer.iter().map(|syncer| PollFd::new(&syncer.bell, PollFlags::IN)));
        if poll(&mut set, Some(&timeout)).unwrap_or(0) == 0 {
            return;
        }
        let ready: Vec<bool> = set.iter().map(|entry| !(entry.revents() - PollFlags::OUT).is_empty()).collect();
        let mut ready = ready.into_iter();
        for client in self.clients.values_mut().filter(|client| watched(client)) {
            if ready.next() == Some(true) && takes_requests {
                client.receive();
            }
        }
        if ready.next() == Some(true) {
            self.accept();
        }
        self.syncer.iter().filter(|_| ready.next() == Some(true)).for_each(Syncer::silence);
    }

    fn accept(&mut self) {
        let Some(socket) = self.listener.accept() else { return };
        if self.clients.len() == CLIENT_LIMIT {
            return self.warn(format!("a client was turned away: at most {CLIENT_LIMIT} can be connected"));
        }
        self.connections += 1;
        self.clients.insert(self.connections, Client::new(socket, self.now()));
    }

    fn take_requests(&mut self) -> Result<()> {
        // They have all arrived by now, so the time that the earlier ones take counts against the later.
        let now = self.now();
        let mut clients = std::mem::take(&mut self.clients);
        let mut outcome = Ok(());
        clients.retain(|&id, client| {
            while self.takes_requests() && outcome.is_ok() {
                match client.next_command(self.export) {
                    Ok(Some((command, data))) => {
                        let (reply, is_done) = self.move_data(&command, data);
                        outcome = self.await_reply(id, client.hold(reply), is_done.then_some(&command), now);
                    }
                    Ok(None) => break,
                    Err(violation) => {
                        self.warn(format!("a client was disconnected: {violation}"));
                        return false;
                    }
                }
            }
            true
        });
        self.clients = clients;
        outcome
    }

    /// Returns the reply, and whether the drive did anything.
    fn move_data(&mut self, command: &Command, data: &[u8]) -> (Vec<u8>, bool) {
        let Command { kind, offset, length, cookie, .. } = *command;
        let checked = command.check(self.export.bytes);
        let mut reply =
            protocol::reply(cookie, if kind == Kind::Read && checked.is_ok() { length as usize } else { 0 });
        let outcome = checked.and_then(|()| {
            let moved = match kind {
                Kind::Read => self.store.file.read_exact_at(&mut reply[REPLY_BYTES..], offset),
                Kind::Write => self.store.file.write_all_at(data, offset),
                Kind::Trim | Kind::WriteZeroes if length > 0 => {
                    self.store.zero(offset, length.into(), command.forbids_holes())
                }
                _ => Ok(()),
            };
            moved.map_err(|cause| {
                self.warn(format!("a request failed in the drive's storage: {cause}"));
                Fault::from(&cause)
            })
        });
        if let Err(fault) = outcome {
            protocol::fail(&mut reply, fault);
        }
        (reply, outcome.is_ok() && (length > 0 || kind == Kind::Flush))
    }

    /// A reply with no command behind it leaves at once.
    fn await_reply(&mut self, client: u64, index: u32, command: Option<&Command>, now: Nanos) -> Result<()> {
        let requests = command.map_or(Ok(0..0), |command| self.drives.submit(command, now))?;
        let syncer = self.syncer.as_ref().filter(|_| command.is_some_and(Command::needs_sync));
        let ticket = self.replies.add(client, index, now, requests, syncer.is_some());
        if let Some(syncer) = syncer {
            syncer.request(ticket);
        }
        Ok(())
    }

    fn send_replies(&mut self) {
        self.next_event = Nanos::NEVER;
        if self.replies.awaits_model() {
            let next = self.drives.run_until(self.now(), |request, due| self.replies.timed(request, due));
            self.next_event = if self.replies.awaits_model() { next } else { Nanos::NEVER };
        }
        self.syncer.iter().flat_map(Syncer::finished).for_each(|(ticket, fault)| self.replies.synced(ticket, fault));
        let now = self.now();
        while let Some(reply) = self.replies.take_due(if self.is_closing { Nanos::NEVER } else { now }) {
            if reply.fault.is_some() {
                self.warn("the image cannot be synced, so flushes fail; check its disk".into());
            }
            let Some(client) = self.clients.get_mut(&reply.client) else { continue };
            client.release(reply.index, |bytes| {
                if let Some(fault) = reply.fault {
                    protocol::fail(bytes, fault)
                }
            });
            if let Some(due) = reply.due.filter(|_| !self.is_closing) {
                self.lateness.record(reply.arrived, due, now);
            }
        }
        self.clients.retain(|_, client| {
            client.send();
            !client.is_done(now)
        });
    }

    /// Answers what is in flight without its delay, closes every connection, and syncs the image.
    pub fn close(&mut self) -> Result<()> {
        self.is_closing = true;
        self.replies.hurry();
        let until = self.now() + FAREWELL;
        self.send_replies();
        while self.now() < until && (self.replies.len() > 0 || self.clients.values().any(Client::has_output)) {
            self.wait(until);
            self.send_replies();
        }
        self.clients.clear();
        self.store.file.sync_data().map_err(|cause| Error::output("the image", cause))
    }

    fn history(drives: &mut Running) -> &mut Recorder {
        drives.history.as_mut().expect("drives that are saved or recorded keep their history")
    }

    /// `run` describes the main drive.
    pub fn save_snapshot(&mut self, path: &Path, run: &Run) -> Result<()> {
        snapshot::save(path, run, Self::history(&mut self.drives), &self.store)
    }

    /// Writes the live requests in the format that the name suggests, and returns what the user should hear.
    pub fn save_record(&mut self, path: &Path) -> Result<Vec<String>> {
        let live = self.drives.requests;
        if live == 0 {
            return Ok(vec![format!("no request came, so {} was not written", path.display())]);
        }
        let history = Self::history(&mut self.drives);
        let restored = history.requests - live;
        let trace = history.trace("the record")?.with("skip", &restored.to_string())?;
        let mut notes = trace.save(path, &Target::for_path(path).to_string())?;
        notes.extend((restored > 0).then(|| {
            "the record begins after the snapshot, so its replay starts from another state and can count differently".into()
        }));
        Ok(notes)
    }

    /// The main drive's result, then each shadow's.
    pub fn finish(self) -> Vec<Result<RunResult>> {
        let slowdown = self.drives.pace.slowdown;
        let mut results = self.drives.finish();
        for (index, result) in results.iter_mut().enumerate() {
            let Ok(result) = result else { continue };
            if index == 0 {
                result.runtime.live = Some(self.lateness.figures(slowdown));
                result.add_notes(self.lateness.note());
            } else {
                result.add_notes([note!(
                    "shadow",
                    "a shadow gets its requests at the pace of the live drive, whatever its own speed"
                )]);
            }
            result.add_notes(slowdown.is_none().then(|| {
                note!(
                    "no-delay",
                    "replies were not delayed, so the latencies are those of a client that never waits for one"
                )
            }));
        }
        results
    }
}
