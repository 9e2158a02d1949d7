//! One of fio's processes: what it asks for next, and when it may.

use std::ops::Range;

use super::addresses::{Addresses, draw_share};
use super::{FORMAT, Options};
use crate::base::{Nanos, Op, Random, Request, Result, SECTOR_BYTES, TRANSFER_LIMIT};
use crate::trace::TraceInfo;
use crate::trace::synth::{Draw, exponential};

const DEPTH_LIMIT: u64 = 1 << 20;

/// The time that each request adds before the next of its direction, in nanoseconds.
#[derive(Clone, Copy)]
enum Pace {
    PerByte(f64),
    PerRequest(f64),
    Poisson(f64),
}

/// A job's reads, writes or trims.
#[derive(Clone)]
struct Direction {
    op: Op,
    share: f64,
    sizes: Vec<(u64, f64)>,
    pace: Pace,
    /// Nanoseconds from the job's epoch until the next may come.
    due: f64,
    /// Where in the region the next sequential one begins.
    cursor: u64,
}

impl Direction {
    fn new(options: &Options, op: Op, share: f64) -> Result<Self> {
        let name = if options.for_direction("bssplit", op).is_some() { "bssplit" } else { "bs" };
        let sizes = options.sizes(op).ok_or_else(|| options.unreadable(name))?;
        if !sizes.iter().all(|&(size, _)| (1..=TRANSFER_LIMIT).contains(&size) && size.is_multiple_of(SECTOR_BYTES)) {
            return Err(options.fault(name, "a size is a multiple of 512 bytes, up to 1g"));
        }
        if (sizes.iter().map(|&(_, share)| share).sum::<f64>() - 1.0).abs() > 1e-6 {
            return Err(options.fault(name, "its percentages must add up to 100"));
        }
        let rate = |name| options.rate(name, op).ok_or_else(|| options.unreadable(name));
        let smallest = sizes.iter().map(|&(size, _)| size).min().unwrap_or(1) as f64;
        let process = options.parsed("rate_process", |text| ["linear", "poisson"].iter().position(|&of| of == text))?;
        let pace = match (rate("rate")?, rate("rate_iops")?, process == Some(1)) {
            (0.0, 0.0, _) => Pace::PerRequest(0.0),
            (0.0, iops, false) => Pace::PerRequest(1e9 / iops),
            (0.0, iops, true) => Pace::Poisson(1e9 / iops),
            (bytes, 0.0, false) => Pace::PerByte(1e9 / bytes),
            (bytes, 0.0, true) => Pace::Poisson(1e9 * smallest / bytes),
            _ => return Err(options.fault("rate_iops", "rate is given too; keep one")),
        };
        Ok(Self { op, share, sizes, pace, due: 0.0, cursor: 0 })
    }
}

/// From `plids`, which is a list such as `1,4-6`, or from `write_hint`.
fn streams(options: &Options) -> Result<Vec<u8>> {
    let range = |text: &str| {
        let (first, last) = text.split_once('-').unwrap_or((text, text));
        Some(first.trim().parse::<u8>().ok()?..=last.trim().parse().ok()?).filter(|range| !range.is_empty())
    };
    let listed = options.parsed("plids", |text| text.split(',').map(range).collect::<Option<Vec<_>>>())?;
    let hints = ["none", "short", "medium", "long", "extreme"];
    let hint = options.parsed("write_hint", |text| hints.iter().position(|&hint| hint == text))?;
    let places = options.is_on("fdp") || options.is_on("dataplacement");
    match listed {
        None if places => {
            Err(options.fault("plids", "there is no drive to ask for its placement identifiers; list them"))
        }
        None => Ok(vec![hint.unwrap_or(0) as u8]),
        Some(ranges) => Ok(ranges.into_iter().flatten().collect()),
    }
}

/// What a job has left to do since it began, or since its ramp ended.
#[derive(Clone, Copy)]
struct Quota {
    bytes: u64,
    requests: u64,
}

#[derive(Clone)]
pub(crate) struct Job {
    pub name: String,
    pub info: TraceInfo,
    pub depth: usize,
    /// Whether it waits until all jobs before it have ended.
    pub is_stonewalled: bool,
    pub is_in_ramp: bool,
    pub(super) region: Range<u64>,
    directions: Vec<Direction>,
    /// `None` if it is sequential.
    addresses: Option<Addresses>,
    /// Random addresses are multiples of this, and there are so many.
    alignment: u64,
    places: u64,
    delay: Nanos,
    ramp: Nanos,
    runtime: Option<Nanos>,
    /// When it began, and later when its ramp ended.
    epoch: Nanos,
    quota: Quota,
    left: Quota,
    /// It flushes after each multiple of so many writes.
    flush_periods: [u64; 2],
    writes: u64,
    /// Its writes take these in turn, or at random.
    streams: Vec<u8>,
    draws_streams: bool,
    owes_flush: bool,
    flushes_at_end: bool,
    random: Random,
}

impl Job {
    /// The `copy`th that `numjobs` makes, in a file that may be as long as the drive's `capacity`.
    pub(super) fn new(name: String, options: &Options, copy: u64, capacity: u64, seed: u64) -> Result<Self> {
        let count = |name| options.parsed(name, |text| options.quantity(text));
        let time = |name| options.parsed(name, Options::time).map(Option::unwrap_or_default);
        let amount = |name, whole: u64| {
            options.parsed(name, |text| match text.strip_suffix('%') {
                Some(percent) => Some(whole.checked_mul(percent.parse().ok()?)? / 100),
                None => options.quantity(text),
            })
        };
        let (pattern, reads) = (options.pattern(), count("rwmixread").map(|_| options.read_share())?);
        let shares: &[_] = match pattern.strip_prefix("rand").unwrap_or(&pattern) {
            "read" => &[(Op::Read, 1.0)],
            "write" => &[(Op::Write, 1.0)],
            "trim" => &[(Op::Trim, 1.0)],
            "rw" | "readwrite" => &[(Op::Read, reads), (Op::Write, 1.0 - reads)],
            _ => return Err(options.fault("rw", "nandlab has read, write, trim and rw, each also with rand before it")),
        };
        let used = shares.iter().filter(|(_, share)| *share > 0.0);
        let directions = used.map(|&(op, share)| Direction::new(options, op, share)).collect::<Result<Vec<_>>>()?;
        let sizes = || directions.iter().flat_map(|direction| &direction.sizes).map(|&(size, _)| size);
        let (smallest, largest) = (sizes().min().unwrap_or(1), sizes().max().unwrap_or(1));

        let place = |name| {
            let unit = if options.text(name).is_some_and(|text| text.ends_with('%')) { smallest } else { 1 };
            amount(name, capacity).map(|bytes| bytes.unwrap_or(0).min(capacity).next_multiple_of(unit))
        };
        let start = place("offset")? + copy * place("offset_increment")?;
        let rest = capacity.saturating_sub(start);
        let is_share = options.text("size").is_some_and(|text| text.ends_with('%'));
        let size = amount("size", capacity)?.filter(|&size| size > 0).unwrap_or(rest);
        let size = if is_share { size.min(rest) } else { size.min(1 << 54) };
        let alignment = count("ba")?.unwrap_or(smallest);
        if size < largest {
            return Err(
                options.fault("size", "the job has less of the drive than one request takes; check size and offset")
            );
        }
        if let Some(name) = [("offset", start), ("ba", alignment.max(1))].iter().find(|of| of.1 % SECTOR_BYTES > 0) {
            return Err(options.fault(name.0, "it must be a multiple of 512 bytes"));
        }
        let (places, mut random) =
            ((size - largest) / alignment + 1, Random::new(seed ^ count("randseed")?.unwrap_or(0), "job"));
        let addresses = Addresses::new(options, (places, size), alignment == largest, &mut random)?;

        let runtime = Some(time("runtime")?).filter(|&time| time > Nanos::ZERO);
        let bytes = amount("io_size", size)?.filter(|&bytes| bytes > 0).unwrap_or(size / smallest * smallest);
        let (loops, requests) = (count("loops")?.unwrap_or(1).max(1), count("number_ios")?.filter(|&count| count > 0));
        let quota = Quota {
            bytes: if options.is_on("time_based") && runtime.is_some() {
                u64::MAX
            } else {
                bytes.saturating_mul(loops)
            },
            requests: requests.map_or(u64::MAX, |count| count.saturating_mul(loops)),
        };
        if count("iodepth")? > Some(DEPTH_LIMIT) {
            return Err(options.fault("iodepth", "it is over the limit of 1,048,576"));
        }
        let typed: Vec<&str> = options.0.iter().map(|given| given.typed.as_str()).collect();
        Ok(Self {
            name,
            info: TraceInfo {
                format: FORMAT.into(),
                synthetic: Some(typed.join(" ")),
                volumes: 1,
                ..TraceInfo::default()
            },
            depth: options.depth() as usize,
            is_stonewalled: copy == 0 && options.is_on("stonewall"),
            is_in_ramp: time("ramp_time")? > Nanos::ZERO,
            region: start..start + size,
            flushes_at_end: options.is_on("end_fsync") && directions.iter().any(|direction| direction.op == Op::Write),
            directions,
            addresses: pattern.starts_with("rand").then_some(addresses),
            alignment,
            places,
            delay: time("startdelay")?,
            ramp: time("ramp_time")?,
            runtime,
            epoch: Nanos::ZERO,
            quota,
            left: quota,
            flush_periods: [count("fsync")?.unwrap_or(0), count("fdatasync")?.unwrap_or(0)],
            writes: 0,
            streams: streams(options)?,
            draws_streams: options
                .parsed("plid_select", |text| ["roundrobin", "random"].iter().position(|&of| of == text))?
                == Some(1),
            owes_flush: false,
            random,
        })
    }

    pub(super) fn in_file_at(self, start: u64) -> Self {
        Self { region: start + self.region.start..start + self.region.end, ..self }
    }

    /// The same job with other random choices.
    pub fn drawn(&self, draw: Draw) -> Self {
        let mut job = Self { random: draw.of(self.random.clone()), ..self.clone() };
        if let Some(Addresses::Shuffled(_, count)) = &mut job.addresses {
            // That ends the present order.
            *count = job.places;
        }
        job
    }

    fn does(&self, op: Op) -> bool {
        self.directions.iter().any(|direction| direction.op == op)
    }

    pub fn only_reads(&self) -> bool {
        !self.does(Op::Write) && !self.does(Op::Trim)
    }

    /// The bytes that it may write.
    pub fn written(&self) -> Option<Range<u64>> {
        self.does(Op::Write).then(|| self.region.clone())
    }

    /// If it draws each address afresh and all alike, the length of its longest request.
    pub fn uniform(&self) -> Option<u64> {
        let sizes = self.directions.iter().flat_map(|direction| &direction.sizes).map(|&(size, _)| size);
        sizes.max().filter(|_| matches!(self.addresses, Some(Addresses::Uniform)))
    }

    pub fn is_time_based(&self) -> bool {
        self.quota.bytes == u64::MAX && self.quota.requests == u64::MAX
    }

    /// Whether a rate holds all its requests back.
    pub fn is_paced(&self) -> bool {
        !self.directions.iter().any(|direction| matches!(direction.pace, Pace::PerRequest(0.0)))
    }

    pub fn begin(&mut self, now: Nanos) {
        self.epoch = now + self.delay;
    }

    fn has_transfers(&self) -> bool {
        self.left.bytes > 0 && self.left.requests > 0
    }

    /// When its next request may come at the earliest; `None` once it has ended.
    pub fn due(&self) -> Option<Nanos> {
        if self.owes_flush || !self.has_transfers() {
            return (self.owes_flush || self.flushes_at_end).then_some(self.epoch);
        }
        let first = self.directions.iter().map(|direction| direction.due).fold(f64::MAX, f64::min);
        let end = if self.is_in_ramp { self.ramp } else { self.runtime.unwrap_or(Nanos::HORIZON) };
        Some(self.epoch + Nanos(first.ceil() as u64).min(end))
    }

    /// `None` if its time is up. It is [`due`](Self::due).
    pub fn next(&mut self, now: Nanos) -> Option<Request> {
        if self.is_in_ramp && now >= self.epoch + self.ramp {
            (self.is_in_ramp, self.epoch, self.left) = (false, now, self.quota);
            self.directions.iter_mut().for_each(|direction| direction.due = 0.0);
        }
        if !self.is_in_ramp && self.runtime.is_some_and(|runtime| now >= self.epoch + runtime) {
            (self.left.bytes, self.owes_flush) = (0, false);
        }
        if self.owes_flush || !self.has_transfers() {
            let is_owed = std::mem::take(if self.owes_flush { &mut self.owes_flush } else { &mut self.flushes_at_end });
            return is_owed.then(|| Request::new(now, Op::Flush, 0, 0));
        }
        // A direction that is ahead of its rate gives way to the other.
        let drawn = draw_share(self.directions.iter().map(|direction| direction.share), &mut self.random);
        let is_due = self.directions[drawn].due <= (now - self.epoch).0 as f64;
        let at = if is_due { drawn } else { self.directions.len() - 1 - drawn };
        let (direction, size) = (&mut self.directions[at], self.region.end - self.region.start);
        let length = direction.sizes[draw_share(direction.sizes.iter().map(|size| size.1), &mut self.random)].0;
        let offset = match &mut self.addresses {
            Some(addresses) => addresses.draw(self.places, &mut self.random) * self.alignment,
            None if direction.cursor + length > size => 0,
            None => direction.cursor,
        };
        direction.cursor = offset + length;
        direction.due += match direction.pace {
            Pace::PerByte(time) => time * length as f64,
            Pace::PerRequest(time) => time,
            Pace::Poisson(mean) => mean * exponential(&mut self.random),
        };
        self.left = Quota { bytes: self.left.bytes.saturating_sub(length), requests: self.left.requests - 1 };
        let (op, mut stream) = (direction.op, 0);
        if op == Op::Write {
            let count = self.streams.len() as u64;
            stream =
                self.streams[if self.draws_streams { self.random.below(count) } else { self.writes % count } as usize];
            self.writes += 1;
            self.owes_flush =
                self.has_transfers() && self.flush_periods.iter().any(|&period| self.writes.is_multiple_of(period));
        }
        Some(Request { stream, ..Request::new(now, op, self.region.start + offset, length) })
    }
}
