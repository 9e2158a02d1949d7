//! How long each kind of work takes.

use super::order::Work;
use super::{FlashSettings, Geometry};
use crate::units::Nanos;

#[derive(Debug, Clone)]
pub(super) struct Durations {
    pub transfer: Nanos,
    array: [Nanos; 8],
    whole: [Nanos; 8],
}

impl Durations {
    pub fn new(settings: &FlashSettings, geometry: &Geometry) -> Self {
        let transfer = settings.bus_rate.time_for(geometry.page_bytes);
        let (mut array, mut whole) = ([Nanos::ZERO; 8], [Nanos::ZERO; 8]);
        for (work, time, bus) in [
            (Work::Read, settings.read, transfer),
            (Work::MoveOut, settings.read, transfer),
            (Work::Program, settings.program, transfer),
            (Work::MoveIn, settings.program, transfer),
            (Work::Erase, settings.erase, Nanos::ZERO),
        ] {
            (array[work as usize], whole[work as usize]) = (time, time + bus);
        }
        Self { transfer, array, whole }
    }

    /// The array time of one operation.
    #[inline]
    pub fn array(&self, work: Work) -> Nanos {
        self.array[work as usize]
    }

    /// The same with its transfer.
    #[inline]
    pub fn whole(&self, work: Work) -> Nanos {
        self.whole[work as usize]
    }

    pub fn of_moves(&self, moves: u32) -> Nanos {
        (self.whole(Work::MoveOut) + self.whole(Work::MoveIn)) * moves.into()
    }
}
