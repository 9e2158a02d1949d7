//! How long each kind of work takes.

use super::work::{Kind, MEAN, SLC, Speed, Work};
use super::{FlashSettings, Geometry};
use crate::base::Nanos;

#[derive(Debug, Clone)]
pub(super) struct Durations {
    /// For one mapping unit.
    pub transfer: Nanos,
    /// By [`Kind`] and [`Speed`].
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
        (array[Kind::Read as usize], array[Kind::CopyRead as usize]) = (reads, reads);
        (array[Kind::Program as usize], array[Kind::CopyProgram as usize]) =
            (programs, [programs[usize::from(MEAN)]; 8]);
        array[Kind::Erase as usize] = [settings.erase; 8];
        Self { transfer: settings.bus_rate.time_for(geometry.page_bytes), array }
    }

    pub fn array(&self, kind: Kind, speed: Speed) -> Nanos {
        self.array[kind as usize % 16][usize::from(speed) % 8]
    }

    /// The work's next operation with its transfer.
    pub fn of_next(&self, work: &Work) -> Nanos {
        self.array(work.kind, work.speed()) + self.transfer * work.units.into()
    }

    /// All of its operations. Only a run of copies has several.
    pub fn of_all(&self, work: &Work) -> Nanos {
        if !matches!(work.kind, Kind::CopyRead | Kind::CopyProgram) {
            return self.of_next(work);
        }
        let (reads, programs) = work.copies_left();
        let each = |kind| self.array(kind, work.speed()) + self.transfer * work.units.into();
        each(Kind::CopyRead) * reads.into() + each(Kind::CopyProgram) * programs.into()
    }
}
