//! A drive's placer, with the clock and the blocks' times that it is told of.

use std::cell::RefCell;
use std::ops::Range;

use foldhash::HashMap;

use super::{Placer, Stored};
use crate::ftl::table::EntryId;

/// When a block's first and latest units were programmed, and which the latest is.
#[derive(Clone, Copy, Default)]
pub(in crate::ftl) struct BlockTimes {
    first: u64,
    latest: u64,
    latest_unit: u32,
}

impl BlockTimes {
    pub fn add(&mut self, units: Range<u32>, now: u64) {
        if units.start == 0 {
            self.first = now;
        }
        self.latest = now;
        self.latest_unit = units.end - 1;
    }

    pub fn of_unit(self, unit: u32) -> u64 {
        if self.latest == self.first {
            return self.first;
        }
        let share = u128::from(self.latest - self.first) * u128::from(unit.min(self.latest_unit));
        self.first + (share / u128::from(self.latest_unit.max(1))) as u64
    }
}

pub(in crate::ftl) struct Placing {
    /// In a cell, so that it can decide while it sees the drive.
    pub placer: RefCell<Box<dyn Placer>>,
    pub sees_time: bool,
    pub now: u64,
    /// By plane and block.
    pub times: Vec<Vec<BlockTimes>>,
    /// The copies that became invalid before their new versions came. The placer still hears of them then.
    pub superseded: HashMap<EntryId, Stored>,
}

impl Placing {
    pub fn new(placer: Box<dyn Placer>) -> Box<Self> {
        Box::new(Self {
            sees_time: placer.needs().timing,
            placer: RefCell::new(placer),
            now: 0,
            times: Vec::new(),
            superseded: HashMap::default(),
        })
    }

    pub fn times_of(&self, plane: u32, block: u32) -> BlockTimes {
        self.times.get(plane as usize).and_then(|plane| plane.get(block as usize)).copied().unwrap_or_default()
    }
}
