//! How long each kind of operation takes.

use super::operation::{Kind, MEAN, MovesLeft, Operation, SLC, Speed, WITHIN_SLC};
use super::{FlashSettings, Geometry};
use crate::base::Nanos;

const SPEEDS: usize = 8;

#[derive(Debug, Clone)]
pub(super) struct Durations {
    /// For one mapping unit.
    pub transfer: Nanos,
    /// By [`Kind`] and [`Speed`].
    array: [[Nanos; SPEEDS]; 5],
}

impl Durations {
    pub fn new(settings: &FlashSettings, geometry: &Geometry) -> Self {
        let by_speed = |uniform: Nanos, by_type: &[Nanos], slc: Nanos| {
            let types = if by_type.is_empty() { &[uniform] } else { by_type };
            let mut times = [Nanos(types.iter().map(|time| time.0).sum::<u64>() / types.len() as u64); SPEEDS];
            times[..types.len()].copy_from_slice(types);
            times[usize::from(SLC)] = slc;
            times[usize::from(WITHIN_SLC)] = slc;
            times
        };
        let reads = by_speed(settings.read, &settings.read_by_type.0, settings.slc_read);
        let programs = by_speed(settings.program, &settings.program_by_type.0, settings.slc_program);
        let mut array = [[Nanos::ZERO; SPEEDS]; 5];
        array[Kind::Read as usize] = reads;
        array[Kind::Program as usize] = programs;
        array[Kind::Erase as usize] = [settings.erase; SPEEDS];
        array[Kind::MoveRead as usize] = reads;
        array[Kind::MoveProgram as usize] = [programs[usize::from(MEAN)]; SPEEDS];
        array[Kind::MoveProgram as usize][usize::from(WITHIN_SLC)] = settings.slc_program;
        Self { transfer: settings.bus_rate.time_for(geometry.unit_bytes), array }
    }

    pub fn array(&self, kind: Kind, speed: Speed) -> Nanos {
        self.array[kind as usize][usize::from(speed) % SPEEDS]
    }

    /// An operation's share of a backlog: its array time and its transfer, as if it had the die to itself.
    pub fn of(&self, operation: &Operation) -> Nanos {
        self.array(operation.kind, operation.speed) + self.transfer * operation.units.into()
    }

    /// The same for all that is `left` of a run of moves.
    pub fn of_moves(&self, run: &Operation, left: MovesLeft) -> Nanos {
        let each = |kind| self.of(&Operation { kind, ..*run });
        each(Kind::MoveRead) * left.reads.into() + each(Kind::MoveProgram) * left.programs.into()
    }
}
