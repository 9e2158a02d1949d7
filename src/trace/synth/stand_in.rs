//! Stand-ins for the papers' traces, built to have the statistics that the papers print.
//!
//! | from | what is fitted |
//! | --- | --- |
//! | Req-block and VS-Batch | requests, write share, mean write size, frequent share and its written share |
//! | Req-block's Figures 2 and 3 | under LRU, small requests' shares of hits and inserts, and large ones' pages hit |
//! | CAC | bytes written, duration, mean interval (read as seconds), write share and update share |
//! | ProCache | requests, write share and bytes written |
//! | a third party's analysis | mean read size, for twelve traces; the others read as much as they write |
//!
//! The rest is assumed. Sizes are geometric in whole pages. Pages fall into four regions: frequent or not, written or
//! only read. Sweeps touch each frequent page three times and each other page once, which fixes the shares. The
//! remaining requests go to the frequent pages by Zipf's law (exponent 1). Unless an update share fixes it, the
//! footprint leaves at least half the accesses to Zipf's law. Requests come in bursts of 16. Where no duration is given
//! an MSR trace lasts a week and a LUN trace an hour. The interval and update share of `cac/wdev_0` are the medians of
//! the other eleven.
//!
//! Only the Req-block paper says how a request's size is tied to its popularity. In its stand-ins, writes no larger
//! than the mean request, and repeated reads, follow Zipf's law over a quarter of the frequent written pages. Larger
//! writes fall evenly on the rest, or repeat a recent one. The three numbers of `tie` are fitted at 400,000 requests.

use super::draw::{Zipf, geometric};
use super::tied::{Tie, TiedWrites};
use super::{Access, Built, Draw, Reach, Workload, requests_parameter};
use crate::base::{Op, Random};
use crate::config::parameter::{Arguments, Parameter};

const PAGE_BYTES: u64 = 4096;
const HOUR: f64 = 3600.0;
const WEEK: f64 = 168.0 * HOUR;

#[derive(Clone, Copy)]
struct Published {
    paper: &'static str,
    trace: &'static str,
    requests: u64,
    seconds: f64,
    write_share: f64,
    write_kib: f64,
    /// Frequent pages among all, and written ones among those.
    frequent: Option<(f64, f64)>,
    update_share: Option<f64>,
}

/// Requests, write share in percent, mean write in KiB, and the two frequent shares in percent.
type TableRow = (&'static str, u64, f64, f64, f64, f64);

/// Req-block, Table 2.
const REQ_BLOCK: [TableRow; 6] = [
    ("hm_1", 609_312, 4.7, 20.0, 46.1, 83.9),
    ("lun_1", 1_894_391, 33.2, 18.6, 12.4, 12.8),
    ("usr_0", 2_237_889, 59.6, 10.3, 52.9, 32.9),
    ("src1_2", 1_907_773, 74.6, 32.5, 79.6, 39.1),
    ("ts_0", 1_801_734, 82.4, 8.0, 43.0, 58.1),
    ("proj_0", 4_224_525, 87.5, 40.9, 62.5, 59.9),
];

/// For those traces, what `scripts/fit_stand_ins.py` has fitted to the paper's Figures 2 and 3.
const FITTED: [(&str, &str); 6] = [
    ("hm_1", "0.4/1/0.185"),
    ("lun_1", "0.563/0.428/0.217"),
    ("usr_0", "0.542/1.125/0.215"),
    ("src1_2", "0.576/1.175/0.201"),
    ("ts_0", "0.559/1.092/0.215"),
    ("proj_0", "0.555/1.421/0.201"),
];
/// The share of the frequent written pages that small writes then go to.
const SMALL_REGION: f64 = 0.25;

/// VS-Batch, Table II.
const VS_BATCH: [TableRow; 6] = [
    ("src2_0", 1_557_814, 88.6, 7.1, 32.6, 58.5),
    ("mds_0", 1_211_034, 88.1, 7.2, 0.3, 49.8),
    ("ts_0", 1_801_734, 82.4, 8.0, 28.5, 41.4),
    ("web_0", 2_029_945, 70.1, 8.6, 22.7, 71.3),
    ("lun1", 1_124_327, 41.6, 12.3, 2.9, 6.9),
    ("lun0", 1_430_675, 41.1, 11.6, 6.9, 4.7),
];

/// CAC, Table 2: GiB written, hours, write share, mean interval, update share. The intervals fit
/// seconds, though the table says ms. Our copy lacks the last two for wdev_0; they are the medians.
#[expect(clippy::approx_constant, reason = "stg_1 wrote 6.28 GiB")]
const CAC: [(&str, f64, f64, f64, f64, f64); 12] = [
    ("mds_0", 7.72, 166.91, 88.11, 0.50, 98.25),
    ("prn_0", 46.98, 167.98, 89.21, 0.11, 93.94),
    ("prn_1", 32.27, 167.04, 24.66, 0.05, 87.68),
    ("proj_3", 2.75, 167.83, 5.18, 0.27, 80.46),
    ("prxy_0", 56.41, 167.41, 96.93, 0.05, 97.70),
    ("rsrch_0", 11.34, 167.93, 90.68, 0.42, 98.25),
    ("src2_0", 9.79, 194.09, 88.66, 0.45, 97.26),
    ("stg_0", 15.82, 167.89, 84.81, 0.30, 98.67),
    ("stg_1", 6.28, 167.74, 36.25, 0.27, 97.68),
    ("ts_0", 11.89, 192.71, 82.42, 0.39, 97.65),
    ("usr_0", 13.71, 166.07, 59.58, 0.27, 98.18),
    ("wdev_0", 7.49, 167.98, 79.92, 0.27, 97.68),
];

/// ProCache, Table 2: requests, write share, GiB written; and days, from "a few days" and "a week".
const PROCACHE: [(&str, u64, f64, f64, f64); 2] =
    [("trace-s", 334_135, 36.0, 10.5, 3.0), ("trace-l", 6_803_769, 53.0, 49.8, 7.0)];

/// Mean reads in KiB, from a third party's analysis. Other traces read as much as they write.
const READ_KIB: [(&str, f64); 12] = [
    ("hm_1", 14.9),
    ("lun_1", 27.3),
    ("usr_0", 40.9),
    ("src1_2", 19.1),
    ("ts_0", 13.7),
    ("proj_0", 17.8),
    ("mds_0", 23.7),
    ("prn_0", 22.8),
    ("proj_3", 9.0),
    ("prxy_0", 8.3),
    ("stg_0", 24.9),
    ("wdev_0", 12.6),
];

fn published() -> Vec<Published> {
    let row = |paper, trace, requests, seconds, writes: f64, write_kib| {
        let write_share = writes / 100.0;
        Published { paper, trace, requests, seconds, write_share, write_kib, frequent: None, update_share: None }
    };
    let by_table = |paper, (trace, requests, writes, kib, frequent, written): TableRow| {
        let seconds = if trace.starts_with("lun") { HOUR } else { WEEK };
        let frequent = Some((frequent / 100.0, written / 100.0));
        Published { frequent, ..row(paper, trace, requests, seconds, writes, kib) }
    };
    let by_volume = |paper, trace, requests: u64, seconds, writes: f64, gib: f64, update_share| {
        let kib = gib * 1024.0 * 1024.0 / (requests as f64 * writes / 100.0);
        Published { update_share, ..row(paper, trace, requests, seconds, writes, kib) }
    };
    let cac = CAC.map(|(trace, gib, hours, writes, interval, updates)| {
        by_volume("cac", trace, (hours * HOUR / interval) as u64, hours * HOUR, writes, gib, Some(updates / 100.0))
    });
    let procache = PROCACHE.map(|(trace, requests, writes, gib, days)| {
        by_volume("procache", trace, requests, days * 24.0 * HOUR, writes, gib, None)
    });
    [
        &REQ_BLOCK.map(|row| by_table("req-block", row))[..],
        &VS_BATCH.map(|row| by_table("vs-batch", row)),
        &cac,
        &procache,
    ]
    .concat()
}

impl Published {
    fn fitted(&self) -> Option<&'static str> {
        FITTED.iter().find(|&&(trace, _)| ("req-block", trace) == (self.paper, self.trace)).map(|&(_, tie)| tie)
    }
}

/// The requests, write share and bytes written that a paper gives for a trace such as `req-block/hm_1`.
pub(crate) fn table_row(name: &str) -> Option<(u64, f64, f64)> {
    let row = published().into_iter().find(|row| name.split_once('/') == Some((row.paper, row.trace)))?;
    Some((row.requests, row.write_share, row.requests as f64 * row.write_share * row.write_kib * 1024.0))
}

/// Passes over a region a number of times.
struct Sweep {
    base: u64,
    pages: u64,
    left: u64,
}

impl Sweep {
    fn take(&mut self, wanted: u64) -> (u64, u64) {
        let left_in_pass = (self.left - 1) % self.pages + 1;
        let pages = wanted.min(left_in_pass);
        self.left -= pages;
        (self.base + self.pages - left_in_pass, pages)
    }
}

/// The reads, or the writes.
struct Side {
    mean_pages: f64,
    pages_left: f64,
    sweeps: [Sweep; 2],
    /// The region that repeated requests go to, as a base and a size.
    popular_region: (u64, u64),
    popularity: Zipf,
}

impl Side {
    fn draw(&mut self, random: &mut Random) -> (u64, u64) {
        let wanted = geometric(random, self.mean_pages);
        self.place(random, wanted)
    }

    fn place(&mut self, random: &mut Random, wanted: u64) -> (u64, u64) {
        // The sweeps run a little ahead, so that chance does not leave them unfinished.
        let mut pick = random.unit() * (self.pages_left * 0.9).max(1.0);
        self.pages_left -= wanted as f64;
        for sweep in &mut self.sweeps {
            if pick < sweep.left as f64 {
                return sweep.take(wanted);
            }
            pick -= sweep.left as f64;
        }
        let (base, size) = self.popular_region;
        let pages = wanted.min(size);
        (base + self.popularity.draw(random).min(size - pages), pages)
    }
}

fn build(trace: Published, arguments: &Arguments, mut random: Random, draw: Draw) -> Result<Built, String> {
    let requests = arguments.integer("requests");
    let read_kib = READ_KIB.iter().find(|(name, _)| *name == trace.trace).map_or(trace.write_kib, |&(_, kib)| kib);
    let mean_pages = [read_kib / 4.0, trace.write_kib / 4.0];
    let accesses = [
        requests as f64 * (1.0 - trace.write_share) * mean_pages[0],
        requests as f64 * trace.write_share * mean_pages[1],
    ];
    let tie = trace.fitted().and_then(|_| Tie::parse(arguments.choice("tie")).ok().flatten());
    // The pages that the sweeps and the sides' own repeats have between them.
    let placed = [accesses[0], accesses[1] * tie.map_or(1.0, |tie| (1.0 - tie.small) * (1.0 - tie.again))];
    // Each side's frequent and other pages, as shares of the footprint.
    let (frequent, written) = trace.frequent.unwrap_or((0.5, 0.5));
    let shares = [0, 1].map(|side| {
        (frequent * [1.0 - written, written][side], (1.0 - frequent) * accesses[side] / (accesses[0] + accesses[1]))
    });
    // No paper gives the footprint. This one leaves at least half of each side's accesses to Zipf's law.
    let swept = |side: usize| (accesses[side] / 2.0).min(placed[side] * 0.85);
    let room = |side: usize| swept(side) / (3.0 * shares[side].0 + shares[side].1);
    let footprints = match trace.update_share {
        Some(updates) => [room(0), accesses[1] * (1.0 - updates) / (shares[1].0 + shares[1].1)],
        None => [room(0).min(room(1)); 2],
    };
    let footprints = [footprints[0].min(footprints[1]), footprints[1]];
    let pages = |side: usize, share: f64| ((footprints[side] * share) as u64).max(1);
    // The frequent regions lie side by side, so that reads can repeat in both.
    let (hot_read, hot_written) = (pages(0, shares[0].0), pages(1, shares[1].0));
    let (cold_read, cold_written) = (pages(0, shares[0].1), pages(1, shares[1].1));
    let sweep = |base, pages, passes: u64| Sweep { base, pages, left: pages * passes };
    let hot = hot_read + hot_written;
    let mut side = |side: usize, pages_left, sweeps, popular_region: (u64, u64), skew| Side {
        mean_pages: mean_pages[side],
        pages_left,
        sweeps,
        popular_region,
        popularity: Zipf::new(popular_region.1, skew, &mut random),
    };
    let small = tie.map_or(0, |_| ((hot_written as f64 * SMALL_REGION) as u64).max(1));
    let (read_again, written) =
        ((0, tie.map_or(hot, |_| hot_read + small)), (hot_read + small, (hot_written - small).max(1)));
    let mut reads = side(0, placed[0], [sweep(0, hot_read, 3), sweep(hot, cold_read, 1)], read_again, 1.0);
    let sweeps = [sweep(written.0, written.1, 3), sweep(hot + cold_read, cold_written, 1)];
    let mut writes = side(1, placed[1], sweeps, written, tie.map_or(1.0, |_| 0.0));
    let small_limit = ((accesses[0] + accesses[1]) / requests as f64) as u64;
    let tied = tie.map(|tie| {
        let sweeps = [sweep(hot_read, small, 3), sweep(0, 0, 0)];
        let small_writes = side(1, accesses[1] * tie.small, sweeps, (hot_read, small), tie.skew);
        TiedWrites::new(tie, mean_pages[1], small_limit).map(|tied| (tied, small_writes))
    });
    let mut tied = tied.transpose()?;
    let mut random = draw.of(random);
    let accesses = Box::new((0..requests).map(move |_| -> Access {
        let op = if random.chance(trace.write_share) { Op::Write } else { Op::Read };
        let (first, pages) = match (op, &mut tied) {
            (Op::Read, _) => reads.draw(&mut random),
            (_, Some((tied, small_writes))) => tied.draw(&mut random, |random, is_small, wanted| {
                if is_small { small_writes } else { &mut writes }.place(random, wanted)
            }),
            (_, None) => writes.draw(&mut random),
        };
        (op, first * PAGE_BYTES, pages * PAGE_BYTES)
    }));
    let written = [hot_read..written.0 + written.1, hot + cold_read..hot + cold_read + cold_written];
    let written = written.map(|pages| pages.start * PAGE_BYTES..pages.end * PAGE_BYTES).into();
    Ok(Built { accesses, reach: Reach { written, is_stationary: false, uniform: None } })
}

pub(super) fn workloads() -> impl Iterator<Item = Workload> {
    published().into_iter().map(|trace| {
        let summary =
            format!("A stand-in with {:.1}% writes of {:.1} KiB.", trace.write_share * 100.0, trace.write_kib);
        let rate = (trace.requests as f64 / trace.seconds * 100.0).round() / 100.0;
        let build = Box::new(move |arguments: &Arguments, random, draw| build(trace, arguments, random, draw));
        let name = format!("{}/{}", trace.paper, trace.trace);
        let tie = trace.fitted().map(|fitted| {
            let help = "Fitted: small writes' share of the pages, their Zipf exponent, and the share of large ones that repeat.";
            Parameter::text("tie", fitted, Tie::SYNTAX, |text| Tie::parse(text).map(drop), help)
        });
        let parameters = std::iter::once(requests_parameter(trace.requests)).chain(tie).collect();
        Workload::new(&name, &summary, parameters, (rate, 16.0), build)
    })
}
