//! A request's way through the firmware, the link and the cache's medium, a burst at a time.
//!
//! A write goes through a core, its delay, the link and the medium. A read goes through a core, its delay, the flash
//! or the medium, and the link. One burst can be at each of them.

use super::{Command, Medium};
use crate::base::{Bytes, Nanos, Op, Rate};
use crate::config::settings::{NO_TIMING, settings};
use crate::flash::{Orders, Purpose, Station, Ticket};

const TIMES: std::ops::RangeInclusive<Nanos> = Nanos::ZERO..=Nanos::seconds(1);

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
    }
    idle(controller, run) {
        only [burst] if !run.has_pipeline => "the firmware and the link take no time";
        all_but [] if !run.is_timed => NO_TIMING;
        only [cores] if !controller.takes_core_time() => "the firmware takes no time on them";
    }
}

impl ControllerSettings {
    pub fn takes_core_time(&self) -> bool {
        self.read_command + self.write_command + self.read_unit + self.write_unit > Nanos::ZERO
    }

    /// Whether requests take any time in the firmware or on the link.
    pub fn has_pipeline(&self, link: Rate) -> bool {
        self.takes_core_time() || self.read_delay + self.write_delay + self.flush_delay > Nanos::ZERO || link.0 > 0
    }
}

pub(crate) struct Pipeline {
    firmware: ControllerSettings,
    link: Rate,
    medium: Medium,
    page_bytes: u64,
    burst_pages: u64,
    /// The link's time for a whole burst, which saves most of them a long division.
    burst_on_link: Nanos,
    /// The current request's pages so far, and those that its open burst has, if it has one.
    pages_begun: u64,
    burst: Option<u64>,
    /// What the open burst waits for: its own last step, and other tasks.
    arrived: Ticket,
    waits: Vec<Ticket>,
}

/// When the firmware has begun a burst, and when a write's data for it is in the drive.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Gates {
    pub started: Ticket,
    pub arrived: Ticket,
}

fn time_on(link: Rate, bytes: u64) -> Nanos {
    if link.0 == 0 { Nanos::ZERO } else { link.time_for(bytes) }
}

impl Pipeline {
    pub fn new(firmware: &ControllerSettings, link: Rate, medium: Medium, page_bytes: u64) -> Self {
        let (pages_begun, burst, arrived, waits) = Default::default();
        let burst_pages = (firmware.burst.0 / page_bytes).max(1);
        Self {
            firmware: firmware.clone(),
            link,
            medium,
            page_bytes,
            burst_pages,
            burst_on_link: time_on(link, burst_pages * page_bytes),
            pages_begun,
            burst,
            arrived,
            waits,
        }
    }

    /// Returns the end of a step that waits for `grant` and for `task`.
    fn step(
        &self,
        orders: &mut Orders,
        command: &Command,
        station: Station,
        time: Nanos,
        task: Ticket,
        grant: Ticket,
    ) -> Ticket {
        let takes_turns = command.pages > self.burst_pages && !matches!(station, Station::Delay | Station::CacheDelay);
        if time == Nanos::ZERO { task } else { orders.step(station, time, takes_turns, grant, task) }
    }

    /// The link's time for the open burst's `pages`.
    fn link_time(&self, command: &Command, pages: u64) -> Nanos {
        let skipped = command.offset & (self.page_bytes - 1);
        let [start, end] = [self.pages_begun - pages, self.pages_begun]
            .map(|page| (page * self.page_bytes).saturating_sub(skipped).min(command.bytes));
        if end - start == self.burst_pages * self.page_bytes {
            self.burst_on_link
        } else {
            time_on(self.link, end - start)
        }
    }

    /// Begins the request's next burst. Returns its pages, which are none if the request moves no data.
    pub fn open_burst(&mut self, orders: &mut Orders, command: &Command) -> (u64, Gates) {
        let firmware = &self.firmware;
        let (each_command, each_unit, delay) = match command.op {
            Op::Read => (firmware.read_command, firmware.read_unit, firmware.read_delay),
            _ => (firmware.write_command, firmware.write_unit, firmware.write_delay),
        };
        let flushes = (command.op == Op::Flush || command.preflush) && self.pages_begun == 0;
        let delay = delay + firmware.flush_delay * flushes.into();
        let pages = if command.op == Op::Trim { 0 } else { self.burst_pages.min(command.pages - self.pages_begun) };
        let time = each_command * u64::from(self.pages_begun == 0) + each_unit * pages;
        (self.pages_begun, self.burst) = (self.pages_begun + pages, Some(pages));
        let decided = self.step(orders, command, Station::Core, time, Ticket::DONE, Ticket::DONE);
        let started = self.step(orders, command, Station::Delay, delay, decided, Ticket::DONE);
        let time = if command.op == Op::Write { self.link_time(command, pages) } else { Nanos::ZERO };
        let arrived = self.step(orders, command, Station::Receive, time, started, Ticket::DONE);
        self.arrived = arrived;
        (pages, Gates { started, arrived })
    }

    pub fn wait_for(&mut self, orders: &mut Orders, task: Ticket) {
        // A join bears the purpose of the wait, by which `--explain` names it.
        self.waits.push(if orders.purpose == Purpose::Host { task } else { orders.after(task, Ticket::DONE) });
    }

    /// Ends the open burst, of which `medium_pages` go to or from the cache after `grant`, and makes the request wait for it.
    pub fn close_burst(&mut self, orders: &mut Orders, command: &Command, medium_pages: u32, grant: Ticket) {
        let Some(pages) = self.burst.take() else { return };
        let (held, whole) = self.medium.times(command.op, medium_pages.into());
        orders.hold_next(&self.waits);
        let moved = self.step(orders, command, Station::Cache, held, self.arrived, grant);
        let mut done = self.step(orders, command, Station::CacheDelay, whole - held, moved, Ticket::DONE);
        if command.op == Op::Read {
            done = self.step(orders, command, Station::Send, self.link_time(command, pages), done, Ticket::DONE);
        }
        if done == self.arrived && !self.waits.is_empty() {
            done = orders.after(done, Ticket::DONE);
        }
        self.waits.clear();
        orders.wait_for(done);
        if self.pages_begun == command.pages || pages == 0 {
            self.pages_begun = 0;
        }
    }
}
