//! A cache and a warm-up that are given as parts of the trace.

use super::Run;
use super::plan::Plan;
use crate::base::{Bytes, Error, Nanos, Op, Request, Result, excerpt, grouped, micros_text};
use crate::collections::RangeSet;
use crate::host::{Feed, Passes};
use crate::trace::Trace;

/// Stands in for a share of the trace while settings are checked.
const SOME_CACHE: &str = "64MiB";
/// A share is kept in millionths of a percent, so that 29% of 100 requests is 29.
const WHOLE: u64 = 100_000_000;

/// The start of the first pass, which is not measured.
#[derive(Debug, Clone, Copy)]
pub(super) enum Lead {
    Share(u64),
    Time(Nanos),
}

/// `None` if it is no percentage at all, and zero if it is a faulty one.
fn share(text: &str) -> Option<u64> {
    let percent: f64 = text.trim().strip_suffix('%')?.trim().parse().unwrap_or(0.0);
    Some(if percent.is_finite() { (percent * (WHOLE / 100) as f64).round() as u64 } else { 0 })
}

fn part_of(whole: u64, share: u64) -> u64 {
    u64::try_from(u128::from(whole) * u128::from(share) / u128::from(WHOLE)).unwrap_or(u64::MAX)
}

/// What a cache's size is checked as, before the trace is known.
pub(crate) fn provisional_size(size: &str) -> Result<&str> {
    match share(size) {
        None => Ok(size),
        Some(0) => Err(Error::settings(format!(
            "a cache of {}: expected a share above zero of what the trace writes, as in 1% or 0.1%",
            excerpt(size.as_bytes())
        ))),
        Some(_) => Ok(SOME_CACHE),
    }
}

/// Returns whether the trace has times.
fn read_once(trace: &Trace, mut see: impl FnMut(&Request)) -> Result<bool> {
    let mut feed = Feed::start(trace, Passes::measured(1), None)?;
    std::iter::from_fn(|| feed.next()).for_each(|batch| batch.requests.iter().for_each(&mut see));
    let has_times = feed.has_times;
    feed.finish().map(|_| has_times)
}

impl Run {
    /// The warm-up as `--warmup` takes it: passes such as `2`, a share of the trace's requests such as `20%`, or a
    /// time from its start such as `90s`. The last two are taken from the first pass.
    pub fn warmup_of(self, amount: &str) -> Result<Self> {
        let amount = amount.trim();
        if let Ok(passes) = amount.parse() {
            return Ok(self.warmup(passes));
        }
        let lead = match share(amount) {
            Some(0) if amount.trim_end_matches(['%', ' ']).parse() == Ok(0.0) => return Ok(self.warmup(0)),
            Some(share) => (1..WHOLE).contains(&share).then_some(Lead::Share(share)),
            None => Nanos::parse(amount).ok().map(Lead::Time),
        };
        let expected = "expected whole passes (1), a share of the requests below 100% (20%), or a time (90s)";
        let lead =
            lead.ok_or_else(|| Error::settings(format!("--warmup {}: {expected}", excerpt(amount.as_bytes()))))?;
        Ok(Self { lead: Some(lead), warmup: 0, ..self })
    }

    pub(super) fn has_shares(&self) -> bool {
        self.lead.is_some() || self.cache.as_deref().and_then(share).is_some()
    }

    /// Turns them into bytes and requests. The traces must be rereadable.
    pub(super) fn resolve_shares(&mut self, plan: &Plan) -> Result<()> {
        if let Some(size) = self.cache.as_deref().filter(|size| share(size).is_some()) {
            self.cache = Some(self.cache_bytes(size, plan)?.to_string());
        }
        let leads = self.lead.iter().flat_map(|&lead| self.traces().map(move |trace| Self::count_lead(trace, lead)));
        self.leads = leads.collect::<Result<_>>()?;
        Ok(())
    }

    /// A share is of the distinct pages that the traces write, rounded down to whole pages.
    pub(crate) fn cache_bytes(&self, size: &str, plan: &Plan) -> Result<Bytes> {
        let checked = Bytes::parse(provisional_size(size)?)
            .map_err(|cause| Error::settings(format!("--cache {}: {cause}", excerpt(size.as_bytes()))))?;
        let Some(share) = share(size) else { return Ok(checked) };
        let (paging, page_bytes, mut pages) = (plan.layout.paging(false), plan.layout.geometry.page_bytes, 0);
        for trace in self.traces() {
            let mut written = RangeSet::default();
            read_once(trace, |request| {
                if request.op == Op::Write {
                    paging.command(request, 0).ranges().for_each(|range| written.insert(range));
                }
            })?;
            pages += written.len();
        }
        match part_of(pages, share) {
            0 => Err(Error::settings(format!(
                "a cache of {} is less than a page, since the trace writes {} distinct pages; give a larger share, or \
                 a size such as 1MiB",
                size.trim(),
                grouped(pages)
            ))),
            slots => Ok(Bytes(slots.saturating_mul(page_bytes))),
        }
    }

    fn count_lead(trace: &Trace, lead: Lead) -> Result<u64> {
        let (mut all, mut early, mut last) = (0, 0, Nanos::ZERO);
        let has_times = read_once(trace, |request| {
            (all, last) = (all + 1, request.time);
            early += u64::from(matches!(lead, Lead::Time(end) if request.time < end));
        })?;
        match lead {
            Lead::Share(share) => Ok(part_of(all, share)),
            Lead::Time(end) if !has_times => Err(Error::settings(format!(
                "--warmup {end} needs times, and the trace has none; give a share of its requests, such as 20%"
            ))),
            Lead::Time(end) if early == all => Err(Error::settings(format!(
                "--warmup {end} leaves nothing to measure, since the trace lasts {}; give less, or whole passes",
                micros_text(last.as_micros())
            ))),
            Lead::Time(_) => Ok(early),
        }
    }
}
