//! One connection: its buffers, and the bounds on them. Nothing here ever blocks.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{ErrorKind, IoSlice, Read};
use std::os::fd::OwnedFd;

use rustix::event::PollFlags;
use rustix::io::Errno;
use rustix::net::{SendAncillaryBuffer, SendFlags, sendmsg};

use super::handshake::{self, Export, Phase};
use super::protocol::{Command, Kind, REQUEST_BYTES, Violation};
use crate::base::Nanos;
use crate::collections::Slab;

const READ_BYTES: usize = 256 << 10;
/// A client with this much unanswered or unread is not listened to until it has less.
const HELD_BYTES_LIMIT: usize = 64 << 20;
const HELD_REPLIES_LIMIT: usize = 4096;
/// So that connections which say nothing cannot take every place.
const HANDSHAKE_TIME: Nanos = Nanos::seconds(30);

pub(super) struct Client {
    pub socket: File,
    phase: Phase,
    connected_at: Nanos,
    /// `input[start..end]` has been received and not taken.
    input: Vec<u8>,
    start: usize,
    end: usize,
    /// Whether `input` may hold a whole message.
    has_news: bool,
    has_hung_up: bool,
    /// Replies whose time has not come.
    held: Slab<Vec<u8>>,
    output: VecDeque<Vec<u8>>,
    /// The part of the first in `output` that has gone.
    sent: usize,
    /// In `held` and `output` together.
    held_bytes: usize,
}

impl Client {
    pub fn new(socket: OwnedFd, now: Nanos) -> Self {
        let greeting = handshake::greeting();
        Self {
            socket: socket.into(),
            phase: Phase::Flags,
            connected_at: now,
            input: Vec::new(),
            start: 0,
            end: 0,
            has_news: false,
            has_hung_up: false,
            held: Slab::default(),
            sent: 0,
            held_bytes: greeting.len(),
            output: [greeting].into(),
        }
    }

    fn is_listened_to(&self) -> bool {
        self.phase != Phase::Leaving
            && self.held_bytes < HELD_BYTES_LIMIT
            && self.held.len() + self.output.len() < HELD_REPLIES_LIMIT
    }

    /// Whether [`Self::next_command`] may find one without more input.
    pub fn has_news(&self) -> bool {
        self.has_news && self.is_listened_to()
    }

    pub fn interest(&self, takes_requests: bool) -> PollFlags {
        let mut flags = PollFlags::empty();
        flags.set(PollFlags::IN, takes_requests && self.wants_input());
        flags.set(PollFlags::OUT, !self.output.is_empty());
        flags
    }

    fn wants_input(&self) -> bool {
        self.is_listened_to() && !self.has_news && !self.has_hung_up
    }

    /// Takes in what the socket has, or part of it.
    pub fn receive(&mut self) {
        if !self.wants_input() {
            return;
        }
        if self.start > 0 {
            self.input.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
        }
        if self.input.len() < self.end + READ_BYTES {
            self.input.resize(self.end + READ_BYTES, 0);
        }
        match self.socket.read(&mut self.input[self.end..]) {
            Ok(count @ 1..) => (self.end, self.has_news) = (self.end + count, true),
            Err(cause) if matches!(cause.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
            // A request that is only partly there is never carried out.
            Ok(0) | Err(_) => (self.has_hung_up, self.phase) = (true, Phase::Leaving),
        }
    }

    /// The next whole request and its data, after any negotiation before it.
    pub fn next_command(&mut self, export: Export) -> Result<Option<(Command, &[u8])>, Violation> {
        while self.has_news() && self.phase != Phase::Transmission {
            match handshake::step(self.phase, &self.input[self.start..self.end], export).transpose()? {
                Some(step) => {
                    (self.start, self.phase) = (self.start + step.consumed, step.next);
                    self.held_bytes += step.answer.len();
                    self.output.extend(Some(step.answer).filter(|answer| !answer.is_empty()));
                }
                None => self.has_news = false,
            }
        }
        if !self.has_news() {
            return Ok(None);
        }
        let input = &self.input[self.start..self.end];
        let whole = Command::parse(input)
            .transpose()?
            .and_then(|command| Some((command, input[REQUEST_BYTES..].get(..command.payload_bytes())?)));
        match whole {
            Some((command, _)) if command.kind == Kind::Disconnect => self.phase = Phase::Leaving,
            Some((_, data)) => {
                self.start += REQUEST_BYTES + data.len();
                return Ok(whole);
            }
            None => self.has_news = false,
        }
        Ok(None)
    }

    /// Keeps a reply until [`Self::release`].
    pub fn hold(&mut self, reply: Vec<u8>) -> u32 {
        self.held_bytes += reply.len();
        self.held.insert(reply)
    }

    /// Queues a held reply for sending, after `amend` has seen it.
    pub fn release(&mut self, index: u32, amend: impl FnOnce(&mut Vec<u8>)) {
        let mut reply = std::mem::take(&mut self.held[index]);
        self.held.release(index);
        self.held_bytes -= reply.len();
        amend(&mut reply);
        self.held_bytes += reply.len();
        self.output.push_back(reply);
    }

    /// Sends what the socket takes. Replies to a client that has gone are dropped.
    pub fn send(&mut self) {
        while let Some(first) = self.output.front() {
            let rest = self.output.iter().skip(1).take(63).map(|reply| IoSlice::new(reply));
            let parts: Vec<_> = std::iter::once(IoSlice::new(&first[self.sent..])).chain(rest).collect();
            self.sent += match sendmsg(&self.socket, &parts, &mut SendAncillaryBuffer::default(), SendFlags::NOSIGNAL) {
                Ok(count) => count,
                Err(Errno::AGAIN | Errno::INTR) => return,
                Err(_) => parts.iter().map(|part| part.len()).sum(),
            };
            while let Some(length) = self.output.front().map(Vec::len).filter(|&length| length <= self.sent) {
                self.output.pop_front();
                self.sent -= length;
                self.held_bytes -= length;
            }
        }
    }

    pub fn has_output(&self) -> bool {
        !self.output.is_empty()
    }

    /// Whether the connection can be closed.
    pub fn is_done(&self, now: Nanos) -> bool {
        match self.phase {
            Phase::Flags | Phase::Options { .. } => now > self.connected_at + HANDSHAKE_TIME,
            Phase::Transmission => false,
            Phase::Leaving => self.has_hung_up || self.held_bytes == 0,
        }
    }
}
