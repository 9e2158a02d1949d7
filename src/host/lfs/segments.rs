//! The main area of the file system: segments, the logs that fill them, and who owns each block.

use std::collections::{BTreeSet, VecDeque};

use crate::collections::IndexedHeap;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Log {
    Hot,
    Warm,
    /// What cleaning moves.
    Cold,
    Node,
}

pub(super) const LOGS: u64 = 4;

/// What a block holds: a block of the trace, or the node that points to a run of them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Owner {
    Data(u64),
    Node(u64),
}

#[derive(Default)]
struct Segment {
    /// As far as it has been written; `None` for a stale block.
    owners: Vec<Option<Owner>>,
    valid: u64,
}

/// Blocks are numbered from the start of the main area.
pub(super) struct Segments {
    pub blocks_each: u64,
    total: u64,
    /// Those that have ever been used.
    segments: Vec<Segment>,
    free: VecDeque<u32>,
    /// Empty, but the last checkpoint may still point into them.
    emptied: Vec<u32>,
    open: [Option<u32>; LOGS as usize],
    /// Full segments that have valid blocks, by how many.
    victims: IndexedHeap<(u64, u32)>,
    pub valid_blocks: u64,
    /// Since the last checkpoint.
    pub changed: BTreeSet<u32>,
    /// Since the file system last looked.
    pub filled: Vec<u32>,
}

impl Segments {
    pub fn new(total: u64, blocks_each: u64) -> Self {
        let (segments, free, emptied, open, victims, changed, filled) = Default::default();
        Self { blocks_each, total, segments, free, emptied, open, victims, valid_blocks: 0, changed, filled }
    }

    pub fn free(&self) -> u64 {
        self.total - self.segments.len() as u64 + self.free.len() as u64
    }

    pub fn emptied(&self) -> u64 {
        self.emptied.len() as u64
    }

    /// Takes the log's next block. Segments are used in order, and then in the order in which they came free.
    pub fn append(&mut self, log: Log, owner: Owner) -> Option<u64> {
        let index = match self.open[log as usize] {
            Some(index) => index,
            None if (self.segments.len() as u64) < self.total => {
                self.segments.push(Segment::default());
                self.segments.len() as u32 - 1
            }
            None => self.free.pop_front()?,
        };
        let segment = &mut self.segments[index as usize];
        let block = u64::from(index) * self.blocks_each + segment.owners.len() as u64;
        segment.owners.push(Some(owner));
        segment.valid += 1;
        self.valid_blocks += 1;
        let is_full = segment.owners.len() as u64 == self.blocks_each;
        self.open[log as usize] = (!is_full).then_some(index);
        self.filled.extend(is_full.then_some(index));
        self.review(index);
        Some(block)
    }

    pub fn invalidate(&mut self, block: u64) {
        let index = (block / self.blocks_each) as u32;
        let segment = &mut self.segments[index as usize];
        segment.owners[(block % self.blocks_each) as usize] = None;
        segment.valid -= 1;
        self.valid_blocks -= 1;
        self.review(index);
    }

    fn review(&mut self, index: u32) {
        self.changed.insert(index);
        let segment = &mut self.segments[index as usize];
        match (segment.owners.len() as u64 == self.blocks_each, segment.valid) {
            (false, _) => {}
            (true, 0) => {
                *segment = Segment::default();
                self.victims.remove(index);
                self.emptied.push(index);
            }
            (true, valid) => self.victims.set(index, (valid, index)),
        }
    }

    /// The valid blocks of the full segment that has the fewest, unless all of its blocks are valid.
    pub fn victim(&self) -> Option<Vec<(u64, Owner)>> {
        let (_, index) = self.victims.least().filter(|&((valid, _), _)| valid < self.blocks_each)?;
        let blocks = (u64::from(index) * self.blocks_each..).zip(&self.segments[index as usize].owners);
        Some(blocks.filter_map(|(block, owner)| Some((block, (*owner)?))).collect())
    }

    /// After a checkpoint: frees the emptied segments, and returns them in order.
    pub fn release_emptied(&mut self) -> Vec<u32> {
        self.emptied.sort_unstable();
        self.free.extend(&self.emptied);
        std::mem::take(&mut self.emptied)
    }
}
