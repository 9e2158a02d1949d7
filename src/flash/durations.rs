//! How long each kind of work takes.

use super::order::{MEAN, SLC, Speed, Work};
use super::{FlashSettings, Geometry};
use crate::base::Nanos;

#[derive(Debug, Clone)]
pub(super) struct Durations {
    /// For one mapping unit.
    pub transfer: Nanos,
    /// By [`Work`] and [`Speed`].
    array: [[Nanos; 8]; 16],
}

impl Durations {
    pub fn new(settings: &FlashSettings, geometry: &Geometry) -> Self {
        let by_speed = |uniform: Nanos, by_type: &[Nanos], slc: Nanos| {
            let types = if by_type.is_empty() { &[uniform] } else { by_type };
            let mut times = [Nanos(types.iter().map(|time| time.0).sum::<u64>() / types.len() as u64); 8];
            times[..types.len()].copy_from_slice(types);
            times[usize::from(SLC)] = slc;
            times
        };
        let mut array = [[Nanos::ZERO; 8]; 16];
        let reads = by_speed(settings.read, &settings.read_by_type.0, settings.slc_read);
        let programs = by_speed(settings.program, &settings.program_by_type.0, settings.slc_program);
        (array[Work::Read as usize], array[Work::MoveOut as usize]) = (reads, reads);
        (array[Work::Program as usize], array[Work::MoveIn as usize]) = (programs, [programs[usize::from(MEAN)]; 8]);
        array[Work::Erase as usize] = [settings.erase; 8];
        Self { transfer: settings.bus_rate.time_for(geometry.page_bytes), array }
    }

    #[inline(always)]
    pub fn array(&self, work: Work, speed: Speed) -> Nanos {
        self.array[work as usize % 16][usize::from(speed) % 8]
    }

    /// One operation with its transfer of `units`.
    #[inline(always)]
    pub fn whole(&self, work: Work, speed: Speed, units: u8) -> Nanos {
        self.array(work, speed) + self.transfer * units.into()
    }

    pub fn of_moves(&self, reads: u32, programs: u32, speed: Speed, units: u8) -> Nanos {
        self.whole(Work::MoveOut, speed, units) * reads.into()
            + self.whole(Work::MoveIn, speed, units) * programs.into()
    }
}
