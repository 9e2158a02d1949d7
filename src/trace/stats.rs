//! Describes a trace with the columns of the papers' tables.

use std::ops::Range;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::reuse::Reuse;
use super::{Histograms, Latencies, Report, Trace, TraceInfo, VolumeSummary};
use crate::base::{ADDRESS_LIMIT, Nanos, Op, Request, RequestCounts, Result, Traffic, ratio, sentences};
use crate::collections::grown;

const PAGE_BYTES: u64 = 4096;

/// What a trace contains. Pages here are 4 KiB, and a ratio with nothing under it is `None`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TraceStats {
    /// The version of this structure's JSON.
    pub schema: u32,
    /// The trace's name.
    pub trace: String,
    /// The format that it was read as.
    pub format: String,
    /// Requests by kind.
    pub requests: RequestCounts,
    /// Bytes read and written.
    pub bytes: Traffic,
    /// Bytes trimmed.
    pub trimmed_bytes: u64,
    /// 4 KiB blocks written with the address of the data that they replace.
    #[serde(default)]
    pub paired_blocks: u64,
    /// From the first arrival to the last, if the trace has times.
    pub duration_s: Option<f64>,
    /// Writes over reads and writes.
    pub write_share: Option<f64>,
    /// The mean size of a read.
    pub mean_read_bytes: Option<f64>,
    /// The mean size of a write.
    pub mean_write_bytes: Option<f64>,
    /// The size of the distinct pages read or written.
    pub footprint_bytes: u64,
    /// The size of the distinct pages written.
    pub written_footprint_bytes: u64,
    /// The highest byte address read or written in any volume, plus one.
    pub address_end: u64,
    /// The share of distinct pages that were requested at least three times.
    pub frequent_share: Option<f64>,
    /// The share of those frequent pages that were written.
    pub frequent_written_share: Option<f64>,
    /// The share of page writes that went to a page written before.
    pub update_share: Option<f64>,
    /// The share of reads that start where the volume's last read ended.
    pub sequential_read_share: Option<f64>,
    /// The share of writes that start where the volume's last write ended.
    pub sequential_write_share: Option<f64>,
    /// The latencies that the trace has recorded, in microseconds; `None` if it has none.
    #[serde(default)]
    pub recorded_us: Option<Latencies>,
    /// Reads and writes by size.
    pub sizes: Vec<SizeClass>,
    /// LRU's miss ratio at each power of two, until the footprint fits.
    pub miss_ratio_curve: Vec<MissRatioPoint>,
    /// The largest volumes, at most 100.
    pub volumes: Vec<VolumeSummary>,
    /// How it was read.
    pub input: TraceInfo,
    /// What a user should know about it.
    pub notes: Vec<String>,
}

/// The requests larger than half of `up_to_bytes`, and no larger than it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SizeClass {
    /// A power of two.
    pub up_to_bytes: u64,
    /// Reads of this size.
    pub reads: u64,
    /// Writes of this size.
    pub writes: u64,
}

/// The share of page accesses that an LRU cache of one size misses. Trims are not counted in.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MissRatioPoint {
    /// The cache's size.
    pub cache_bytes: u64,
    /// When reads and writes both enter the cache.
    pub all: Option<f64>,
    /// Of the writes alone: the share that a write buffer has to program.
    pub writes: Option<f64>,
}

/// The uses of 64 neighbouring pages, one bit each.
#[derive(Default)]
struct Uses {
    once: u64,
    twice: u64,
    thrice: u64,
    written: u64,
}

#[derive(Default)]
struct Tally {
    requests: RequestCounts,
    bytes: Traffic,
    trimmed_bytes: u64,
    paired_blocks: u64,
    last_time: Nanos,
    address_end: u64,
    pages_written: u64,
    sequential: Traffic,
    /// By volume, where the last read and the last write ended.
    ends: Vec<[u64; 2]>,
    sizes: Vec<SizeClass>,
    uses: HashMap<u64, Uses>,
    recorded: Histograms,
    all_reuse: Reuse,
    write_reuse: Reuse,
}

impl Tally {
    fn add(&mut self, request: &Request) {
        self.requests.add(request.op);
        self.recorded.add_recorded(request);
        self.last_time = request.time;
        self.paired_blocks += request.old_offsets.as_ref().map_or(0, |offsets| offsets.iter().flatten().count() as u64);
        let is_write = match request.op {
            Op::Read => false,
            Op::Write => true,
            Op::Trim | Op::Flush => {
                self.trimmed_bytes = self.trimmed_bytes.saturating_add(request.length);
                return;
            }
        };
        let end = request.offset + request.length;
        self.address_end = self.address_end.max(end);
        let last_end = &mut grown(&mut self.ends, request.volume.into(), [u64::MAX; 2])[usize::from(is_write)];
        let is_sequential = std::mem::replace(last_end, end) == request.offset;
        let class = grown(&mut self.sizes, request.length.next_power_of_two().ilog2(), SizeClass::default());
        class.up_to_bytes = request.length.next_power_of_two();
        let (bytes, sequential, sized) = match is_write {
            true => (&mut self.bytes.written, &mut self.sequential.written, &mut class.writes),
            false => (&mut self.bytes.read, &mut self.sequential.read, &mut class.reads),
        };
        *bytes += request.length;
        *sequential += u64::from(is_sequential);
        *sized += 1;
        let base = u64::from(request.volume) * (ADDRESS_LIMIT / PAGE_BYTES);
        self.touch(base + request.offset / PAGE_BYTES..base + end.div_ceil(PAGE_BYTES), is_write);
    }

    fn touch(&mut self, mut pages: Range<u64>, is_write: bool) {
        self.all_reuse.touch(pages.clone());
        if is_write {
            self.pages_written += pages.end - pages.start;
            self.write_reuse.touch(pages.clone());
        }
        while !pages.is_empty() {
            let count = (64 - pages.start % 64).min(pages.end - pages.start);
            let bits = u64::MAX >> (64 - count) << (pages.start % 64);
            let uses = self.uses.entry(pages.start / 64).or_default();
            uses.thrice |= uses.twice & bits;
            uses.twice |= uses.once & bits;
            uses.once |= bits;
            if is_write {
                uses.written |= bits;
            }
            pages.start += count;
        }
    }

    fn pages_where(&self, bits: impl Fn(&Uses) -> u64) -> u64 {
        self.uses.values().map(|uses| u64::from(bits(uses).count_ones())).sum()
    }

    fn finish(self, trace: &str, has_times: bool, mut report: Report) -> TraceStats {
        let (touched, written) = (self.pages_where(|uses| uses.once), self.pages_where(|uses| uses.written));
        let frequent = self.pages_where(|uses| uses.thrice);
        let RequestCounts { reads, writes, .. } = self.requests;
        let point = |size_log| MissRatioPoint {
            cache_bytes: PAGE_BYTES << size_log,
            all: self.all_reuse.miss_ratio(size_log),
            writes: self.write_reuse.miss_ratio(size_log),
        };
        report.volumes.truncate(100);
        TraceStats {
            schema: 1,
            trace: trace.into(),
            format: report.info.format.clone(),
            requests: self.requests,
            bytes: self.bytes,
            trimmed_bytes: self.trimmed_bytes,
            paired_blocks: self.paired_blocks,
            duration_s: has_times.then(|| self.last_time.as_seconds()),
            write_share: ratio(writes, reads + writes),
            mean_read_bytes: ratio(self.bytes.read, reads),
            mean_write_bytes: ratio(self.bytes.written, writes),
            footprint_bytes: touched * PAGE_BYTES,
            written_footprint_bytes: written * PAGE_BYTES,
            address_end: self.address_end,
            frequent_share: ratio(frequent, touched),
            frequent_written_share: ratio(self.pages_where(|uses| uses.thrice & uses.written), frequent),
            update_share: ratio(self.pages_written - written, self.pages_written),
            sequential_read_share: ratio(self.sequential.read, reads),
            sequential_write_share: ratio(self.sequential.written, writes),
            recorded_us: self.recorded.summary_if_any(false),
            miss_ratio_curve: (0..=touched.next_power_of_two().ilog2()).map(point).collect(),
            sizes: self.sizes.into_iter().filter(|class| class.up_to_bytes > 0).collect(),
            volumes: report.volumes,
            input: report.info,
            notes: sentences(&report.notes),
        }
    }
}

impl Trace {
    /// Describes the trace in one pass, in memory that follows its footprint.
    pub fn stats(&self) -> Result<TraceStats> {
        let (mut reader, mut tally) = (self.open()?, Tally::default());
        while let Some(batch) = reader.next_batch()? {
            batch.iter().for_each(|request| tally.add(request));
        }
        Ok(tally.finish(self.name(), reader.has_times() == Ok(true), reader.report()))
    }
}
