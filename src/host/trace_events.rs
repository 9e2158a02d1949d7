//! Writes what the drive does in Chrome's trace event format, which Perfetto opens.

use std::fmt::{self, Write as _};
use std::io::Write;
use std::ops::Range;
use std::path::Path;

use super::observer::{Completion, Decision, Observer, Wants};
use crate::base::{Bytes, Error, Nanos, Note, Result, excerpt, note};
use crate::files::AtomicFile;
use crate::files::overwrite::spare_inputs;
use crate::flash::{Activity, Component, Geometry, Timeline, Track};

const START: &str = r#"{"displayTimeUnit":"ns","traceEvents":["#;
/// About the most that a browser will load.
const SIZE_LIMIT: Bytes = Bytes::mib(256);
/// The format groups tracks into processes. Their numbers begin at 1.
const GROUPS: [&str; 5] = ["requests", "drive", "link", "channels", "dies"];

/// Nanoseconds as exact microseconds.
struct Micros(Nanos);

impl fmt::Display for Micros {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{:03}", self.0.0 / 1000, self.0.0 % 1000)
    }
}

/// A track's group, its number, which no other track has, and its category.
fn place_of(track: Track) -> (u32, u32, &'static str) {
    match track {
        Track::FromHost => (3, 10, "link"),
        Track::ToHost => (3, 11, "link"),
        Track::Channel(channel) => (4, 10_000 + channel, "channel"),
        Track::Die(die) => (5, 100_000 + u32::from(die), "die"),
    }
}

/// From text such as `2s..2.5s`, of which either end may be left out.
pub(crate) fn parse_window(text: &str) -> Result<Range<Nanos>> {
    let fault = |cause: &str| Error::settings(format!("--timeline-window {}: {cause}", excerpt(text.as_bytes())));
    let (from, until) = text.split_once("..").ok_or_else(|| fault("expected FROM..UNTIL, as in 2s..2.5s"))?;
    let end = |text: &str, open| {
        if text.trim().is_empty() { Ok(open) } else { Nanos::parse(text.trim()).map_err(|cause| fault(&cause)) }
    };
    let window = end(from, Nanos::ZERO)?..end(until, Nanos::NEVER)?;
    if window.is_empty() { Err(fault("it must end after it begins")) } else { Ok(window) }
}

pub(crate) struct TraceEvents {
    file: AtomicFile,
    window: Range<Nanos>,
    is_measuring: bool,
    /// Bookings that reach past the clock. The run may end before they do.
    ahead: Vec<Activity>,
    levels: [Option<u64>; 2],
    line: String,
    bytes_left: u64,
    has_activity: bool,
    /// The clock's time, and what it was when the file was full.
    now: Nanos,
    cut_at: Option<Nanos>,
    failure: Option<std::io::Error>,
}

impl TraceEvents {
    pub fn create(path: &Path, window: Range<Nanos>, geometry: &Geometry) -> Result<Self> {
        spare_inputs(path, "timeline", |head| head.starts_with(START.as_bytes()))?;
        let mut file = AtomicFile::create(path)?;
        write!(file, "{START}").map_err(|cause| file.failed(cause))?;
        let (is_measuring, ahead, levels, line, has_activity, now, cut_at, failure) = Default::default();
        // The last event may be as long as any, and the brackets must fit too.
        let bytes_left = SIZE_LIMIT.0 - 4096;
        let mut events =
            Self { file, window, is_measuring, ahead, levels, line, bytes_left, has_activity, now, cut_at, failure };
        events.name_tracks(geometry);
        Ok(events)
    }

    fn name_tracks(&mut self, geometry: &Geometry) {
        for (pid, name) in (1..).zip(GROUPS) {
            let comma = if pid == 1 { "" } else { "," };
            self.add(format_args!(
                "{comma}\n{{\"ph\":\"M\",\"name\":\"process_name\",\"pid\":{pid},\"tid\":{pid},\"args\":{{\"name\":\"{name}\"}}}}"
            ));
        }
        let link = [(Track::FromHost, "link from host".into()), (Track::ToHost, "link to host".into())];
        let channels = (0..geometry.channels).map(|channel| (Track::Channel(channel), format!("channel {channel}")));
        let dies = (0..geometry.workers).map(|die| (Track::Die(die as u16), format!("die {die}")));
        for (track, name) in link.into_iter().chain(channels).chain(dies) {
            let (pid, tid, _) = place_of(track);
            self.event(format_args!(
                r#""ph":"M","name":"thread_name","pid":{pid},"tid":{tid},"args":{{"name":"{name}"}}"#
            ));
        }
    }

    fn event(&mut self, fields: fmt::Arguments<'_>) {
        self.add(format_args!(",\n{{{fields}}}"));
    }

    fn add(&mut self, text: fmt::Arguments<'_>) {
        self.line.clear();
        let _ = self.line.write_fmt(text);
        self.bytes_left = self.bytes_left.saturating_sub(self.line.len() as u64);
        if self.failure.is_none() {
            self.failure = self.file.write_all(self.line.as_bytes()).err();
        }
    }

    /// The part of a time that the file shows, if any.
    fn shown(&mut self, from: Nanos, to: Nanos) -> Option<(Nanos, Nanos)> {
        let (from, to) = (from.max(self.window.start), to.min(self.window.end));
        if from > to || !self.is_measuring {
            return None;
        }
        if self.bytes_left == 0 {
            self.cut_at.get_or_insert(self.now);
        }
        self.cut_at.is_none().then_some((from, to))
    }

    fn note(&mut self, activity: Activity) {
        self.ahead.push(activity);
    }

    /// Writes all that has ended by `now`.
    fn catch_up(&mut self, now: Nanos) {
        let mut ahead = std::mem::take(&mut self.ahead);
        self.now = now;
        ahead.extract_if(.., |activity| activity.to <= now).for_each(|activity| self.write(&activity));
        self.ahead = ahead;
    }

    fn write(&mut self, activity: &Activity) {
        let Some((from, to)) = self.shown(activity.from, activity.to).filter(|(from, to)| from < to) else { return };
        let (pid, tid, category) = place_of(activity.track);
        let (cause, action) = match activity.track {
            Track::FromHost => ("write", "data"),
            Track::ToHost => ("read", "data"),
            _ => (activity.purpose.name(), activity.action.name()),
        };
        let (start, length) = (Micros(from), Micros(to - from));
        self.has_activity = true;
        self.event(format_args!(
            r#""ph":"X","name":"{cause} {action}","cat":"{category}","pid":{pid},"tid":{tid},"ts":{start},"dur":{length}"#
        ));
    }

    /// Requests overlap, so each is a pair of asynchronous events.
    fn write_request(&mut self, request: &Completion) {
        let Some((from, to)) = self.shown(request.arrival, request.time) else { return };
        let Completion { index, length, .. } = *request;
        let mut details = format!(r#""request":{index},"bytes":{length},"latency_us":{}"#, Micros(request.latency()));
        let parts = request.waits.iter().flat_map(|waits| Component::NAMES.into_iter().zip(waits.parts.0));
        for (name, time) in parts.filter(|&(_, time)| time > Nanos::ZERO) {
            let _ = write!(details, r#","{name}_us":{}"#, Micros(time));
        }
        let both = format!(r#""name":"{}","cat":"request","pid":1,"tid":1,"id":{index}"#, request.op.name());
        self.has_activity = true;
        self.event(format_args!(r#""ph":"b",{both},"ts":{},"args":{{{details}}}"#, Micros(from)));
        self.event(format_args!(r#""ph":"e",{both},"ts":{}"#, Micros(to)));
    }

    /// `levels` is asked only if they would be shown.
    fn count(&mut self, now: Nanos, levels: impl FnOnce() -> [(&'static str, u64); 2]) {
        for (index, (name, level)) in self.shown(now, now).map(|_| levels()).into_iter().flatten().enumerate() {
            if self.levels[index].replace(level) != Some(level) {
                let time = Micros(now);
                self.event(format_args!(
                    r#""ph":"C","name":"{name}","pid":2,"tid":2,"ts":{time},"args":{{"count":{level}}}"#
                ));
            }
        }
    }

    /// Ends the file where it has caught up, and returns what its reader should know.
    pub fn finish(mut self) -> Result<Option<Note>> {
        let now = self.now;
        self.window.end = self.window.end.min(now);
        std::mem::take(&mut self.ahead).iter().for_each(|activity| self.write(activity));
        self.add(format_args!("\n]}}\n"));
        if let Some(cause) = self.failure {
            return Err(self.file.failed(cause));
        }
        self.file.finish()?;
        Ok(match self.cut_at {
            Some(cut_ns) => Some(
                note!(
                    "timeline-cut",
                    "the timeline reached its limit of {limit_bytes} at {cut_ns} of {end_ns}",
                    limit_bytes = SIZE_LIMIT,
                    cut_ns,
                    end_ns = now
                )
                .advice("choose a part with --timeline-window FROM..UNTIL"),
            ),
            None => (!self.has_activity).then(|| {
                note!(
                    "timeline-empty",
                    "nothing happens in the timeline's window; the run ends at {end_ns}",
                    end_ns = now
                )
            }),
        })
    }
}

impl Observer for TraceEvents {
    fn wants(&self) -> Wants {
        Wants { decisions: true, activities: true, waits: false }
    }

    fn begin(&mut self, _: Nanos, now: Nanos) {
        self.window.start = self.window.start.max(now);
        self.is_measuring = true;
    }

    fn decided(&mut self, decision: &Decision<'_>) {
        self.count(decision.time, || decision.controller.levels());
    }

    fn completed(&mut self, request: &Completion) {
        self.write_request(request);
    }

    fn follow(&mut self, activities: &[Activity], timeline: &Timeline) {
        activities.iter().for_each(|&activity| self.note(activity));
        self.catch_up(timeline.now());
    }

    fn stop(&mut self, timeline: &Timeline) {
        timeline.unfinished_activities().for_each(|activity| self.note(activity));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::flash::{Action, FlashSettings, Purpose};

    #[test]
    fn a_full_file_is_still_whole_and_says_where_it_ends() {
        let (folder, geometry) =
            (tempfile::tempdir().unwrap(), Geometry::new(&FlashSettings::default(), Bytes(0)).unwrap());
        let path = folder.path().join("timeline.json");
        let mut events = TraceEvents::create(&path, Nanos::ZERO..Nanos::NEVER, &geometry).unwrap();
        events.begin(Nanos::ZERO, Nanos::ZERO);
        // Room for ten events of 100 bytes, less a little.
        events.bytes_left = 950;
        for second in 10..99 {
            let (from, to) = (Nanos::seconds(second), Nanos::seconds(second + 1));
            events.note(Activity { track: Track::Die(0), action: Action::Read, purpose: Purpose::Gc, from, to });
            events.catch_up(to);
        }
        assert!(events.finish().unwrap().unwrap().to_string().contains("at 21.00 s of 99.00 s"));
        let file: serde_json::Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
        assert_eq!(file["traceEvents"].as_array().unwrap().iter().filter(|event| event["ph"] == "X").count(), 10);
    }
}
