//! A request's way through the firmware, the link and the cache's medium, a burst at a time.
//!
//! A write goes through a core, its delay, the link and the medium. A read goes through a core, its delay, the flash
//! or the medium, and the link. One burst can be at each of them.

use std::cell::Cell;
use std::ops::Range;

use super::{Command, Medium};
use crate::base::{Bytes, Nanos, Op, Rate};
use crate::config::Handle;
use crate::config::settings::{NO_TIMING, settings};
use crate::flash::{Charges, Inbound, Ordered, Orders, Outbound};

const TIMES: std::ops::RangeInclusive<Nanos> = Nanos::ZERO..=Nanos::seconds(1);
/// No request is as long.
const WHOLE_REQUEST: u64 = 1 << 60;

settings! {
    ControllerSettings in "controller" {
        /// Processor cores. A request uses one at a time.
        cores: u32 = 1, 1..=1024;
        /// A core's time for each read command.
        read_command: Nanos = Nanos::ZERO, TIMES;
        /// A core's time for each write, trim or flush command.
        write_command: Nanos = Nanos::ZERO, TIMES;
        /// A core's time for each mapping unit that is read.
        read_unit: Nanos = Nanos::ZERO, TIMES;
        /// A core's time for each mapping unit that is written.
        write_unit: Nanos = Nanos::ZERO, TIMES;
        /// A read's latency that occupies no core, such as fetching the command and decoding the data.
        read_delay: Nanos = Nanos::ZERO, TIMES;
        /// The same for a write, trim or flush.
        write_delay: Nanos = Nanos::ZERO, TIMES;
        /// How much of a request a core, the link or the cache's medium handles before others have a turn.
        burst: Bytes = Bytes::kib(16), Bytes(512)..=Bytes::kib(256);
        /// What a flush takes beyond `controller.write_delay`, such as for saving the map's latest changes.
        flush_delay: Nanos = Nanos::ZERO, TIMES;
        /// One budget for the cache, the map cache and all parts' metadata; 0 for none. The cache gets what the others leave.
        dram: Bytes = Bytes(0), Bytes(0)..=Bytes(1 << 40);
        /// How long the drive must have had no request and no work before it sleeps; 0 for a drive that never sleeps.
        sleep_after: Nanos = Nanos::ZERO, Nanos::ZERO..=Nanos::seconds(86_400);
        /// How long it takes to wake. The request that wakes it waits, and so do those that come meanwhile.
        wake: Nanos = Nanos::ZERO, TIMES;
        /// After how much of the host's writes the firmware pauses, as it does to save its map; 0 for never.
        pause_every: Bytes = Bytes(0), Bytes(0)..=Bytes(1 << 40);
        /// How long such a pause is. No core begins any work in it.
        pause: Nanos = Nanos::ZERO, TIMES;
    }
    idle(controller, run) {
        only [burst] if !run.has_pipeline => "the firmware and the link take no time";
        all_but [dram] if !run.is_timed => NO_TIMING;
        only [cores] if !controller.takes_core_time() => "the firmware takes no time on them";
        only [sleep_after] if controller.sleep_after > Nanos::ZERO && !controller.sleeps() => "controller.wake is 0";
        only [wake] if controller.wake > Nanos::ZERO && !controller.sleeps() => "controller.sleep_after is 0";
        only [pause_every] if controller.pause_every.0 > 0 && !controller.pauses() => "controller.pause is 0";
        only [pause] if controller.pause > Nanos::ZERO && !controller.pauses() => "controller.pause_every is 0";
    }
}

impl ControllerSettings {
    pub fn takes_core_time(&self) -> bool {
        self.read_command + self.write_command + self.read_unit + self.write_unit > Nanos::ZERO
    }

    pub fn sleeps(&self) -> bool {
        self.sleep_after > Nanos::ZERO && self.wake > Nanos::ZERO
    }

    pub fn pauses(&self) -> bool {
        self.pause_every.0 > 0 && self.pause > Nanos::ZERO
    }

    /// Whether the cores ever stand still while requests wait.
    pub fn stalls(&self) -> bool {
        self.sleeps() || self.pauses()
    }

    /// Whether requests take any time in the firmware or on the link.
    pub fn has_pipeline(&self, link: Rate) -> bool {
        let delays = self.read_delay + self.write_delay + self.flush_delay;
        self.takes_core_time() || self.stalls() || delays > Nanos::ZERO || link.0 > 0
    }
}

pub(crate) struct Pipeline {
    firmware: ControllerSettings,
    link: Rate,
    /// `None` if bursts are only for the parts' charges. The clock then moves each request's pages at its end.
    medium: Option<Medium>,
    charges: Cell<Charges>,
    run: Handle,
    page_bytes: u64,
    burst_pages: u64,
    /// The link's time for a whole burst, which saves most of them a long division.
    burst_on_link: Nanos,
}

fn time_on(link: Rate, bytes: u64) -> Nanos {
    if link.0 == 0 { Nanos::ZERO } else { link.time_for(bytes) }
}

impl Pipeline {
    /// `None` if requests take no time in the firmware or on the link, and no part of the `run` can make them.
    pub fn new(
        firmware: &ControllerSettings,
        link: Rate,
        medium: Medium,
        page_bytes: u64,
        run: &Handle,
    ) -> Option<Self> {
        let medium = firmware.has_pipeline(link).then_some(medium);
        if medium.is_none() && !run.may_charge() {
            return None;
        }
        let burst_bytes = if medium.is_some() { firmware.burst.0 } else { WHOLE_REQUEST };
        let burst_pages = (burst_bytes / page_bytes).max(1);
        let charges = match run.may_charge() {
            // A stall, like a charge, makes work wait for a core that has no time of its own.
            _ if firmware.stalls() => Charges::Seen,
            true => Charges::Possible,
            false => Charges::Impossible,
        };
        Some(Self {
            firmware: firmware.clone(),
            link,
            medium,
            charges: Cell::new(charges),
            run: run.clone(),
            page_bytes,
            burst_pages,
            burst_on_link: time_on(link, burst_pages * page_bytes),
        })
    }

    /// The link's time for a burst with these indices of the command's pages.
    #[inline(always)]
    fn link_time(&self, command: &Command, burst: &Range<u64>) -> Nanos {
        let skipped = command.offset & (self.page_bytes - 1);
        let bytes_before = |index: u64| (index * self.page_bytes).saturating_sub(skipped).min(command.bytes);
        let bytes = bytes_before(burst.end) - bytes_before(burst.start);
        if bytes == self.burst_pages * self.page_bytes { self.burst_on_link } else { time_on(self.link, bytes) }
    }

    /// Begins the burst that starts at the command's `first` page, and returns the indices of its pages. It has none if
    /// the request moves no data.
    #[inline(always)]
    pub fn open_burst(&self, orders: &mut Orders, command: &Command, first: u64) -> Range<u64> {
        let firmware = &self.firmware;
        let pages = if command.op == Op::Trim { 0 } else { self.burst_pages.min(command.pages - first) };
        let burst = first..first + pages;
        let (each_command, each_unit, mut delay) = match command.op {
            Op::Read => (firmware.read_command, firmware.read_unit, firmware.read_delay),
            _ => (firmware.write_command, firmware.write_unit, firmware.write_delay),
        };
        let mut core = each_unit * pages;
        if first == 0 {
            core += each_command;
            if command.op == Op::Flush || command.preflush {
                delay += firmware.flush_delay;
            }
        }
        let receive = if command.op == Op::Write { self.link_time(command, &burst) } else { Nanos::ZERO };
        orders.open_burst(Inbound { core, delay, receive }, command.pages > self.burst_pages, self.charges.get());
        burst
    }

    /// Ends a burst, and takes the `medium_pages` that it moves to or from the cache.
    #[inline(always)]
    pub fn close_burst(&self, orders: &mut Orders, command: &Command, burst: &Range<u64>, medium_pages: &mut u32) {
        let times = |medium: &Medium| medium.times(command.op, std::mem::take(medium_pages).into());
        let (held, whole) = self.medium.as_ref().map(times).unwrap_or_default();
        let send = if command.op == Op::Read { self.link_time(command, burst) } else { Nanos::ZERO };
        orders.close_burst(Outbound { cache: held, cache_delay: whole - held, send });
    }

    /// Gives the latest burst the time that parts have charged while deciding on it.
    #[inline(always)]
    pub fn charge_burst(&self, orders: &mut Orders) {
        if let Some(time) = self.take_unpaid() {
            orders.charge_burst(time);
        }
    }

    #[inline(always)]
    fn take_unpaid(&self) -> Option<Nanos> {
        let unpaid = (self.charges.get() != Charges::Impossible).then(|| self.run.take_unpaid());
        unpaid.filter(|&time| time > Nanos::ZERO).inspect(|_| self.charges.set(Charges::Seen))
    }

    /// Orders a core to spend the time that parts have charged between requests, if they have.
    pub fn charge_alone(&self, orders: &mut Orders) -> Option<Ordered> {
        let core = self.take_unpaid()?;
        orders.open_request();
        orders.open_burst(Inbound { core, ..Inbound::default() }, false, Charges::Seen);
        orders.close_burst(Outbound::default());
        Some(orders.close_request())
    }
}
