//! The checking mode: follows a version of every sector, and proves that reads see the latest.
//!
//! It shares nothing with the cache and the FTL but their [`Event`]s, so a wrong lookup, a lost
//! sector or a page that collection forgot shows as a read of the wrong version.

use std::collections::BTreeMap;
use std::ops::Range;

use foldhash::{HashMap, HashSet};

use crate::base::{BLOCK_SECTORS, Error, Event, Lpn, Ppn, Result, Sectors};
use crate::collections::RangeSet;
use crate::frontend::Command;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Version {
    Blank,
    Preconditioned(Lpn),
    Written {
        page: Lpn,
        request: u64,
    },
    /// The host has replaced this sector by one elsewhere and said so, so it may hold anything.
    Superseded,
}

/// A page and a sector of it.
type Place = (Lpn, u32);

impl std::fmt::Display for Version {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Blank | Self::Superseded => write!(f, "no data"),
            Self::Preconditioned(page) => write!(f, "the preconditioned data of page {}", page.0),
            Self::Written { page, request } => write!(f, "what request {request} wrote to page {}", page.0),
        }
    }
}

type Page = Vec<Version>;

/// The page that preconditioning put at a physical address.
pub(super) type Preconditioned<'a> = &'a dyn Fn(Ppn) -> Option<Lpn>;

#[derive(Default)]
pub(super) struct Checker {
    sectors_per_page: usize,
    /// Pages below this began with data.
    preconditioned_pages: u64,
    /// What the host has written and not trimmed.
    latest: BTreeMap<Lpn, Page>,
    trimmed: RangeSet,
    displaced: HashSet<Lpn>,
    /// `Some(is_atomic)` if the drive hears of old addresses.
    remaps: Option<bool>,
    /// In the atomic mode: where the version before a sector's data is, and what that was.
    predecessors: HashMap<Place, (Place, Version)>,
    slots: HashMap<u32, Page>,
    flash: HashMap<Ppn, Page>,
    ever_erased: RangeSet,
    sensed: Option<Page>,
    staged: Vec<(usize, Version)>,
    pub sectors_checked: u64,
}

fn indices(sectors: Sectors) -> impl Iterator<Item = usize> {
    (0..Sectors::BITS as usize).filter(move |index| sectors >> index & 1 == 1)
}

impl Checker {
    pub fn new(all_sectors: Sectors, preconditioned_pages: u64, remaps: Option<bool>) -> Self {
        Self { sectors_per_page: all_sectors.count_ones() as usize, preconditioned_pages, remaps, ..Self::default() }
    }

    fn blank(&self) -> Page {
        vec![Version::Blank; self.sectors_per_page]
    }

    /// What a page holds where the host has not written.
    fn background(&self, page: Lpn) -> Version {
        let preconditioned = page.0 < self.preconditioned_pages && !self.trimmed.contains(page.0);
        if preconditioned { Version::Preconditioned(page) } else { Version::Blank }
    }

    fn latest_of(&mut self, page: Lpn) -> &mut Page {
        let before = vec![self.background(page); self.sectors_per_page];
        self.latest.entry(page).or_insert(before)
    }

    fn host_writes(&mut self, page: Lpn, sectors: Sectors, request: u64) {
        for index in indices(sectors) {
            self.latest_of(page)[index] = Version::Written { page, request };
            self.predecessors.remove(&(page, index as u32));
        }
    }

    pub fn host_issues_write(&mut self, command: &Command) {
        let mut links = Vec::new();
        for (old, new) in command.moved_blocks().filter(|_| self.remaps.is_some()).collect::<Vec<_>>() {
            for (old, new) in
                (0..BLOCK_SECTORS).map(|offset| (command.locate(old + offset), command.locate(new + offset)))
            {
                let current = (old, self.latest_of(old.0)[old.1 as usize]);
                let doomed = if self.remaps == Some(true) { self.predecessors.remove(&old) } else { Some(current) };
                if let Some(((page, index), version)) = doomed {
                    let sector = &mut self.latest_of(page)[index as usize];
                    *sector = if *sector == version { Version::Superseded } else { *sector };
                }
                links.extend((self.remaps == Some(true)).then_some((new, current)));
            }
        }
        command.parts().for_each(|(page, sectors)| self.host_writes(page, sectors, command.sequence));
        self.predecessors.extend(links);
    }

    pub fn host_trims(&mut self, pages: Range<u64>) {
        let written: Vec<Lpn> = self.latest.range(Lpn(pages.start)..Lpn(pages.end)).map(|(&page, _)| page).collect();
        for page in written {
            self.latest.remove(&page);
        }
        self.trimmed.insert(pages);
    }

    pub fn written_pages(&self) -> Vec<Lpn> {
        self.latest.keys().copied().collect()
    }

    /// Replays what the drive did for one request, and returns how many pages it delivered.
    pub fn follow(&mut self, events: &[Event], request: u64, preconditioned: Preconditioned<'_>) -> Result<u64> {
        for &event in events {
            self.apply(event, request, preconditioned)
                .map_err(|fault| Error::simulation(format!("data check failed at request {request}: {fault}")))?;
        }
        Ok(events.iter().filter(|event| matches!(event, Event::Deliver { .. })).count() as u64)
    }

    fn apply(&mut self, event: Event, request: u64, preconditioned: Preconditioned<'_>) -> Result<(), String> {
        match event {
            Event::Store { slot, page, sectors } => {
                let data = self.slot(slot);
                indices(sectors).for_each(|index| data[index] = Version::Written { page, request });
            }
            Event::Fill { slot, sectors } => {
                let sensed = self.sensed.clone().unwrap_or_else(|| self.blank());
                let data = self.slot(slot);
                indices(sectors).for_each(|index| data[index] = sensed[index]);
            }
            Event::Vacate { slot } => drop(self.slots.remove(&slot)),
            Event::StageSlot { slot, sectors } => {
                let data = self.slot(slot).clone();
                self.staged.extend(indices(sectors).map(|index| (index, data[index])));
            }
            Event::StageHost { page, sectors } => {
                self.staged.extend(indices(sectors).map(|index| (index, Version::Written { page, request })));
            }
            Event::Sense(ppn) => self.sensed = Some(self.read_flash(ppn, preconditioned)?),
            Event::Deliver { page, sectors } => {
                let data = self.take_registers();
                self.compare(page, sectors, &data)?;
            }
            Event::Clear => drop(self.take_registers()),
            Event::Program(ppn) => {
                let data = self.take_registers();
                self.program(ppn, data, preconditioned)?;
            }
            Event::ProgramMap(ppn) => self.program(ppn, self.blank(), preconditioned)?,
            Event::Move { from, to } => self.program(to, self.read_flash(from, preconditioned)?, preconditioned)?,
            Event::Erase { first, pages } => {
                let pages = first.0..first.0 + u64::from(pages);
                pages.clone().for_each(|ppn| drop(self.flash.remove(&Ppn(ppn))));
                self.ever_erased.insert(pages);
            }
            Event::Displace(page) => drop(self.displaced.insert(page)),
        }
        Ok(())
    }

    fn slot(&mut self, slot: u32) -> &mut Page {
        let blank = self.blank();
        self.slots.entry(slot).or_insert(blank)
    }

    fn take_registers(&mut self) -> Page {
        let mut data = self.sensed.take().unwrap_or_else(|| self.blank());
        self.staged.drain(..).for_each(|(index, version)| data[index] = version);
        data
    }

    fn read_flash(&self, ppn: Ppn, preconditioned: Preconditioned<'_>) -> Result<Page, String> {
        let original = || preconditioned(ppn).filter(|_| !self.ever_erased.contains(ppn.0));
        let preconditioned = || original().map(|page| vec![Version::Preconditioned(page); self.sectors_per_page]);
        self.flash
            .get(&ppn)
            .cloned()
            .or_else(preconditioned)
            .ok_or_else(|| format!("flash page {} is read while erased", ppn.0))
    }

    fn program(&mut self, ppn: Ppn, data: Page, preconditioned: Preconditioned<'_>) -> Result<(), String> {
        if self.read_flash(ppn, preconditioned).is_ok() {
            return Err(format!("flash page {} is programmed twice without an erase", ppn.0));
        }
        self.flash.insert(ppn, data);
        Ok(())
    }

    fn compare(&mut self, page: Lpn, sectors: Sectors, data: &[Version]) -> Result<(), String> {
        for index in indices(sectors) {
            let due = self.latest.get(&page).map_or_else(|| self.background(page), |latest| latest[index]);
            let given_up = due == Version::Preconditioned(page) && self.displaced.contains(&page);
            if data[index] != due && due != Version::Superseded && !(given_up && data[index] == Version::Blank) {
                return Err(format!("sector {index} of page {} gives {}, not {due}", page.0, data[index]));
            }
            self.sectors_checked += 1;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PAGE: Lpn = Lpn(7);
    const READ: Event = Event::Deliver { page: PAGE, sectors: 0b11 };

    /// Request 0 programs the page whole at address 0; request 1 writes its first sector, with `events`.
    fn fault_after(events: &[Event]) -> Option<String> {
        let mut checker = Checker::new(0b11, 0, None);
        checker.host_writes(PAGE, 0b11, 0);
        checker
            .follow(&[Event::StageHost { page: PAGE, sectors: 0b11 }, Event::Program(Ppn(0))], 0, &|_| None)
            .unwrap();
        checker.host_writes(PAGE, 0b01, 1);
        checker.follow(events, 1, &|_| None).err().map(|error| error.to_string())
    }

    #[test]
    fn passes_a_sound_merge_and_catches_each_kind_of_loss() {
        let stage = Event::StageHost { page: PAGE, sectors: 0b01 };
        let (sense, program) = (|ppn| Event::Sense(Ppn(ppn)), |ppn| Event::Program(Ppn(ppn)));
        assert_eq!(fault_after(&[stage, sense(0), program(1), sense(1), READ]), None);
        let faults = [
            (vec![stage, sense(0), program(1), sense(0), READ], "sector 0 of page 7 gives what request 0 wrote"),
            (vec![stage, program(1), sense(1), READ], "sector 1 of page 7 gives no data"),
            (vec![stage, program(0)], "programmed twice"),
            (vec![Event::Erase { first: Ppn(0), pages: 4 }, sense(0)], "read while erased"),
        ];
        for (events, expected) in faults {
            let fault = fault_after(&events).unwrap();
            assert!(fault.contains(expected), "{fault}");
        }
    }
}
