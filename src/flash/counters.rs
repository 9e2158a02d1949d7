use serde::{Deserialize, Serialize};

/// Why data is programmed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Cause {
    Host,
    Gc,
    Wear,
    Padding,
    Map,
    Fold,
}

/// Operations done by the flash, on whole flash pages and blocks.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct FlashCounts {
    /// Page reads, for any reason.
    pub reads: u64,
    /// Page programs, for any reason, the final drain included.
    pub programs: u64,
    /// Block erases.
    pub erases: u64,
    /// The programs again, by why they were made. Pages of mixed content are shared out in proportion.
    pub programs_by_cause: ProgramsByCause,
    /// The mapping units in those programs. It is the same unless a unit is less than a page.
    pub units_by_cause: ProgramsByCause,
    /// Units left empty in pages that were programmed before they were full.
    pub blank_units_by_cause: ProgramsByCause,
    /// The part of `reads` in the SLC region.
    pub slc_reads: u64,
    /// The part of `programs` in the SLC region.
    pub slc_programs: u64,
    /// The part of `erases` in the SLC region.
    pub slc_erases: u64,
    /// Copies, each a read and a program, that did not use the bus.
    pub copybacks: u64,
    /// The bytes programmed for each byte that the host wrote.
    pub bytes_per_host_byte: Option<f64>,
    #[serde(skip)]
    pub(crate) is_unknown: bool,
}

/// Programs by why they were made.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ProgramsByCause {
    /// The host's data, from the cache or past it.
    pub host: u64,
    /// Moved by garbage collection, or by a merge.
    pub gc: u64,
    /// Moved by wear levelling.
    pub wear: u64,
    /// Unchanged data that a policy rewrote to fill a block.
    pub padding: u64,
    /// The address map.
    pub map: u64,
    /// Moved out of the SLC region, or by its manager within it or into it.
    pub fold: u64,
}

impl ProgramsByCause {
    pub(super) fn of(&mut self, cause: Cause) -> &mut u64 {
        match cause {
            Cause::Host => &mut self.host,
            Cause::Gc => &mut self.gc,
            Cause::Wear => &mut self.wear,
            Cause::Padding => &mut self.padding,
            Cause::Map => &mut self.map,
            Cause::Fold => &mut self.fold,
        }
    }

    /// Each cause's name and count.
    pub(crate) fn named(&self) -> [(&'static str, u64); 6] {
        [
            ("host", self.host),
            ("gc", self.gc),
            ("wear", self.wear),
            ("padding", self.padding),
            ("map", self.map),
            ("fold", self.fold),
        ]
    }
}

impl FlashCounts {
    /// A superblock's copies begin long before its erase.
    pub(crate) fn has_collected(&self) -> bool {
        self.erases + self.units_by_cause.gc > 0
    }

    /// The same outside the SLC region.
    pub(crate) fn has_collected_dense(&self) -> bool {
        self.erases > self.slc_erases || self.units_by_cause.gc > 0
    }

    pub(crate) fn dense_programs(&self) -> u64 {
        self.programs - self.slc_programs
    }

    /// A count that rises with each program and erase.
    pub(crate) fn work(&self) -> u64 {
        self.units_programmed() + self.erases
    }

    /// For any cause, and with those that were left empty.
    pub(crate) fn units_programmed(&self) -> u64 {
        [&self.units_by_cause, &self.blank_units_by_cause]
            .iter()
            .flat_map(|of| of.named())
            .map(|(_, units)| units)
            .sum()
    }

    /// Counts programs whose units have been counted. With several units in a page, each goes to the
    /// cause that has the most units not yet accounted for.
    pub(super) fn add_programs(&mut self, cause: Cause, programs: u32, units_per_page: u32) {
        self.programs += u64::from(programs);
        if units_per_page == 1 {
            *self.programs_by_cause.of(cause) += u64::from(programs);
        } else {
            (0..programs).for_each(|_| _ = self.share_out(units_per_page));
        }
    }

    /// Counts `units` that go to a block from its `first` unit on, and the programs of the flash pages that they fill.
    #[inline(always)]
    pub(super) fn add_run(&mut self, cause: Cause, first: u32, mut units: u32, units_per_page: u32) {
        let mut room = units_per_page - (first & (units_per_page - 1));
        while units >= room {
            *self.units_by_cause.of(cause) += u64::from(room);
            self.programs += 1;
            units -= room;
            room = units_per_page;
            // Once a page has gone to the run's own cause, so will the others.
            if self.share_out(units_per_page) == cause && units >= room {
                self.programs += u64::from(units / room);
                *self.programs_by_cause.of(cause) += u64::from(units / room);
                break;
            }
        }
        *self.units_by_cause.of(cause) += u64::from(units);
    }

    #[inline(never)]
    fn share_out(&mut self, units_per_page: u32) -> Cause {
        let owed = |of: fn(&ProgramsByCause) -> u64| {
            let units = of(&self.units_by_cause) + of(&self.blank_units_by_cause);
            if units == 0 {
                i64::MIN
            } else {
                units as i64 - (of(&self.programs_by_cause) * u64::from(units_per_page)) as i64
            }
        };
        let mut cause = Cause::Host;
        let mut most_owed = owed(|counts| counts.host);
        let mut weigh = |other, owed| {
            if owed > most_owed {
                cause = other;
                most_owed = owed;
            }
        };
        weigh(Cause::Gc, owed(|counts| counts.gc));
        // Most drives program only for the host and for garbage collection.
        let others = |counts: &ProgramsByCause| counts.wear | counts.padding | counts.map | counts.fold;
        if others(&self.units_by_cause) | others(&self.blank_units_by_cause) > 0 {
            weigh(Cause::Wear, owed(|counts| counts.wear));
            weigh(Cause::Padding, owed(|counts| counts.padding));
            weigh(Cause::Map, owed(|counts| counts.map));
            weigh(Cause::Fold, owed(|counts| counts.fold));
        }
        *self.programs_by_cause.of(cause) += 1;
        cause
    }
}
