//! Sequential read-ahead into the cache.

use std::ops::Range;

use super::{Cache, Policy, Service};
use crate::base::{Event, Lpn, Result};
use crate::flash::Purpose;
use crate::frontend::Command;

const STREAMS: usize = 8;

/// Where recent reads ended, each with the page up to which it has been read ahead.
pub(super) struct Streams {
    distance: u64,
    ends: [(u64, u64); STREAMS],
    oldest: usize,
}

impl Streams {
    pub fn new(distance: u64) -> Self {
        Self { distance, ends: [(u64::MAX, 0); STREAMS], oldest: 0 }
    }

    /// The pages to fetch after a read. A stream is topped up when half is used, so that fetches span whole flash pages.
    fn follow(&mut self, command: &Command) -> Range<u64> {
        let (sectors, next) = (command.sectors(), command.first_page.0 + command.pages);
        let Some((end, fetched)) = self.ends.iter_mut().find(|(end, _)| *end == sectors.start) else {
            (self.ends[self.oldest], self.oldest) = ((sectors.end, next), (self.oldest + 1) % STREAMS);
            return 0..0;
        };
        let first = next.max(*fetched);
        (*end, *fetched) = (sectors.end, if first - next <= self.distance / 2 { next + self.distance } else { first });
        first..*fetched
    }
}

impl<P: Policy + ?Sized> Cache<P> {
    /// The request waits for none of it.
    pub(super) fn read_ahead(&mut self, service: &mut Service<'_>) -> Result<()> {
        let Some(streams) = &mut self.read_streams else { return Ok(()) };
        let (pages, drive_pages) = (streams.follow(service.command), service.ftl.media.space.logical_pages);
        let limit = if service.command.first_page.0 < drive_pages { drive_pages } else { u64::MAX };
        for page in (pages.start..pages.end.min(limit)).map(Lpn) {
            if self.store.find(page).is_none()
                && let Some(claim) = self.admit(page, service)?
            {
                let (slot, _) = self.store.insert(page, claim);
                service.counts.read_ahead += 1;
                service.ftl.media.flash.orders.purpose = Purpose::ReadAhead;
                self.load(slot, service);
                service.ftl.media.flash.orders.purpose = Purpose::Host;
                service.note(Event::Clear);
                self.hand_to_policy(slot, page, service)?;
            }
        }
        Ok(())
    }
}
