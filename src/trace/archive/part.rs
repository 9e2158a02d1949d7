//! One trace among an archive's members.

use std::path::Path;

use foldhash::HashMap;

use super::listing::Member;
use crate::base::{Error, Nanos, Result};
use crate::trace::format::{self, Found, Opened, blktrace};
use crate::trace::options::Options;
use crate::trace::sink::{Records, Sink};
use crate::trace::source::Content;
use crate::trace::stream::{Gauge, Stream};

/// How many reads a member gets to show a request.
const PROBE_READS: usize = 64;

#[derive(Clone)]
pub(super) struct TraceMember {
    pub member: Member,
    /// The other CPUs' files, if it is a blktrace capture.
    others: Vec<Member>,
    /// The time of its first request, once it has been probed.
    pub start: Option<Nanos>,
}

/// Names the member in its errors.
struct Named(Box<dyn Records>, String);

impl Records for Named {
    fn read(&mut self, sink: &mut Sink) -> Result<bool> {
        self.0.read(sink).map_err(|error| error.at(&self.1))
    }
}

impl TraceMember {
    /// For each member, the part that it belongs to; and the parts.
    pub fn group(members: &[Member]) -> (Vec<usize>, Vec<Self>) {
        let (mut captures, mut parts) = (HashMap::default(), Vec::<Self>::new());
        let place = |member: &Member| {
            let path = Path::new(&member.name);
            let capture = blktrace::stem(path).map(|stem| path.with_file_name(stem));
            let at = capture.map_or(parts.len(), |capture| *captures.entry(capture).or_insert(parts.len()));
            match parts.get_mut(at) {
                Some(part) => part.others.push(member.clone()),
                None => parts.push(Self { member: member.clone(), others: Vec::new(), start: None }),
            }
            at
        };
        (members.iter().map(place).collect(), parts)
    }

    pub fn name(&self) -> &str {
        &self.member.name
    }

    fn detect(&self, archive: &str, options: &Options, gauge: &Gauge) -> Result<Found> {
        let content = Content::open(Box::new(self.member.extent.reader()), gauge).map_err(format::unreadable)?;
        if content.archive().is_some() {
            return Ok(Found::Other(Error::input("it is an archive itself, but is not named as one; unpack it first")));
        }
        let other = |other: &Member| (other.name.clone(), Some(Box::new(other.extent.reader()) as Stream));
        let own = (!self.others.is_empty()).then(|| (self.name().into(), None));
        let cpus = own.into_iter().chain(self.others.iter().map(other)).collect();
        format::detect(content, &format!("{archive}/{}", self.name()), cpus, options)
    }

    pub fn open(&self, archive: &str, options: &Options, gauge: &Gauge) -> Result<Opened> {
        let opened =
            self.detect(archive, options, gauge).and_then(Found::trace).map_err(|error| error.at(self.name()))?;
        Ok(Opened { records: Box::new(Named(opened.records, self.name().into())), ..opened })
    }

    /// Whether it is a trace. One with a fault counts, so that the fault is told and nothing is lost in silence.
    pub fn probe(&mut self, options: &Options) -> bool {
        let mut opened = match self.detect("", options, &Gauge::default()) {
            Ok(Found::Trace(opened)) => opened,
            other => return other.is_err(),
        };
        let mut sink = Sink::new(&[], true);
        for _ in 0..PROBE_READS {
            let Ok(has_more) = opened.records.read(&mut sink) else { return true };
            self.start = sink.requests.first().map(|request| request.time);
            if self.start.is_some() || !has_more || sink.skipped > 0 {
                return self.start.is_some();
            }
        }
        true
    }
}
