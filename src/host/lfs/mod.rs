//! A log-structured file system after F2FS, between an in-place trace and the drive.
//!
//! - Files: Each volume is one file of 4 KiB blocks, empty at the start. Reads follow the data; data never written is
//!   read from an address space of its own.
//! - Logs: Small writes go to a hot log and others to a warm one, cleaning has a cold one, and nodes a fourth. A full
//!   segment gets a summary block.
//! - Nodes: One covers 1,018 blocks. Dirty ones are written at each flush, FUA and checkpoint.
//! - Small syncs: If little was written between one flush and the next, with no pause of a second, its updates go in
//!   place and dirty no node.
//! - Checkpoints: They write nodes, the changed blocks of the node and segment tables, a flush, eight checkpoint blocks
//!   and a flush. Only then are emptied segments free. One ends the run.
//! - Cleaning: Below eight free segments the one with the fewest valid blocks is read and rewritten. There is no
//!   background cleaning and no threaded logging.
//! - Discard: At a checkpoint, of emptied segments or of every stale block, as `lfs.discard` says.

mod issuer;
mod segments;
mod settings;
mod syncs;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use foldhash::{HashMap, HashSet};
use serde::{Deserialize, Serialize};

pub(crate) use settings::LfsSettings;

use crate::base::{ADDRESS_LIMIT, BLOCK_BYTES, Bytes, Error, Nanos, Op, Request, Result};
use issuer::Issuer;
use segments::{LOGS, Log, Owner, Segments};
use settings::Discard;
use syncs::SmallSyncs;

/// F2FS's counts for one block: data addresses in a node, nodes in the node address table, and
/// segments in the segment information table.
const NODE_SPAN: u64 = 1018;
const NAT_SPAN: u64 = 455;
const SIT_SPAN: u64 = 55;
const CHECKPOINT_BLOCKS: u64 = 8;
const FILE_BLOCKS: u64 = ADDRESS_LIMIT / BLOCK_BYTES;
/// Cleaning starts below this many free segments, and needs as many again to work in.
const RESERVE_SEGMENTS: u64 = 2 * LOGS;

/// What the file system model wrote, in 4 KiB blocks.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct FileSystemCounts {
    /// Requests of the trace that went into it.
    pub trace_requests: u64,
    /// The trace's blocks written to new addresses.
    pub data_blocks: u64,
    /// The trace's blocks updated in place.
    pub in_place_blocks: u64,
    /// Nodes written at syncs and checkpoints.
    pub node_blocks: u64,
    /// Checkpoints, tables and segment summaries.
    pub metadata_blocks: u64,
    /// Blocks moved by cleaning.
    pub cleaned_blocks: u64,
    /// How many checkpoints there were.
    pub checkpoints: u64,
}

/// The first block of each area. The checkpoint and each table block have two copies, written in turn.
#[derive(Clone, Copy)]
struct Areas {
    sit: u64,
    nat: u64,
    summaries: u64,
    main: u64,
}

pub(crate) struct Lfs {
    settings: LfsSettings,
    areas: Areas,
    segments: Segments,
    /// The most blocks that may be valid, which leaves cleaning something to gain.
    capacity: u64,
    /// Where each block is in the main area.
    places: BTreeMap<Owner, u64>,
    node_numbers: HashMap<u64, u64>,
    dirty_nodes: BTreeSet<u64>,
    dirty_nat: BTreeSet<u64>,
    on_second_copy: HashSet<u64>,
    stale_blocks: Vec<u64>,
    next_checkpoint: Nanos,
    syncs: SmallSyncs,
    out: Issuer,
    pub counts: FileSystemCounts,
}

impl Lfs {
    pub fn new(settings: &LfsSettings, drive_bytes: u64) -> Result<Self> {
        let size = if settings.size.0 == 0 { drive_bytes } else { settings.size.0 };
        if size > drive_bytes {
            return Err(Error::settings(format!(
                "lfs.size = {} is more than the drive's {}",
                settings.size,
                Bytes(drive_bytes).rounded()
            )));
        }
        if !settings.segment.0.is_multiple_of(BLOCK_BYTES) {
            return Err(Error::settings(format!(
                "lfs.segment = {} is no whole number of 4KiB blocks",
                settings.segment
            )));
        }
        let (blocks, blocks_each) = (size / BLOCK_BYTES, settings.segment.0 / BLOCK_BYTES);
        let sit = 2 * CHECKPOINT_BLOCKS;
        let nat = sit + 2 * (blocks / blocks_each).div_ceil(SIT_SPAN);
        let summaries = nat + 2 * blocks.div_ceil(NAT_SPAN).max(1);
        let main = (summaries + blocks / blocks_each).next_multiple_of(blocks_each);
        let total = blocks.saturating_sub(main) / blocks_each;
        if !(4 * RESERVE_SEGMENTS..=u32::MAX.into()).contains(&total) {
            let (size, least) = (Bytes(size).rounded(), 4 * RESERVE_SEGMENTS);
            return Err(Error::settings(format!(
                "a file system of {size} has {total} segments, and needs from {least} to 4 billion; change lfs.segment"
            )));
        }
        Ok(Self {
            settings: settings.clone(),
            areas: Areas { sit, nat, summaries, main },
            segments: Segments::new(total, blocks_each),
            capacity: (total - 2 * RESERVE_SEGMENTS) * blocks_each * 19 / 20,
            places: BTreeMap::new(),
            node_numbers: HashMap::default(),
            dirty_nodes: BTreeSet::new(),
            dirty_nat: BTreeSet::new(),
            on_second_copy: HashSet::default(),
            stale_blocks: Vec::new(),
            next_checkpoint: settings.checkpoint,
            syncs: SmallSyncs::new(settings.in_place_sync.0),
            out: Issuer::default(),
            counts: FileSystemCounts::default(),
        })
    }

    /// What the drive sees of these requests. Some may come only with later ones.
    pub fn translate(&mut self, requests: Vec<Request>) -> Result<Vec<Request>> {
        let mut judged = Vec::new();
        requests.into_iter().for_each(|request| self.syncs.push(request, &mut judged));
        self.serve_all(judged)
    }

    /// What was held back, and at the very end a last checkpoint.
    pub fn end_pass(&mut self, is_last: bool) -> Result<Vec<Request>> {
        let mut judged = Vec::new();
        self.syncs.release(false, &mut judged);
        let mut requests = self.serve_all(judged)?;
        if is_last {
            self.checkpoint()?;
        }
        requests.append(&mut self.out.requests);
        Ok(requests)
    }

    fn serve_all(&mut self, judged: Vec<(Request, bool)>) -> Result<Vec<Request>> {
        judged.iter().try_for_each(|(request, in_small_sync)| self.serve(request, *in_small_sync))?;
        Ok(std::mem::take(&mut self.out.requests))
    }

    fn serve(&mut self, request: &Request, in_small_sync: bool) -> Result<()> {
        if request.time >= self.next_checkpoint {
            self.out.now = self.next_checkpoint;
            self.checkpoint()?;
            self.next_checkpoint = self.settings.checkpoint * (request.time.0 / self.settings.checkpoint.0 + 1);
        }
        self.out.now = request.time;
        self.counts.trace_requests += 1;
        if request.preflush {
            self.sync()?;
        }
        let (base, end) = (u64::from(request.volume) * FILE_BLOCKS, request.offset + request.length);
        let touched = base + request.offset / BLOCK_BYTES..base + end.div_ceil(BLOCK_BYTES);
        match request.op {
            Op::Read => self.read(touched, request.volume),
            Op::Write => self.write(touched, in_small_sync)?,
            Op::Trim => self.punch(base + request.offset.div_ceil(BLOCK_BYTES)..base + end / BLOCK_BYTES),
            Op::Flush => {}
        }
        self.out.close();
        self.write_summaries();
        if request.op == Op::Flush || request.fua { self.sync() } else { Ok(()) }
    }

    /// Data that the trace never wrote is read from a volume of its own, where no log can meet it.
    fn read(&mut self, blocks: Range<u64>, volume: u16) {
        for block in blocks {
            match self.places.get(&Owner::Data(block)) {
                Some(place) => self.out.block(Op::Read, 0, self.areas.main + place, None),
                None => self.out.block(Op::Read, volume.saturating_add(1), block % FILE_BLOCKS, None),
            }
        }
    }

    fn write(&mut self, blocks: Range<u64>, in_small_sync: bool) -> Result<()> {
        let log =
            if (blocks.end - blocks.start) * BLOCK_BYTES <= self.settings.hot_write.0 { Log::Hot } else { Log::Warm };
        for block in blocks {
            if let Some(place) = self.places.get(&Owner::Data(block)).filter(|_| in_small_sync) {
                self.counts.in_place_blocks += 1;
                self.out.block(Op::Write, 0, self.areas.main + place, None);
            } else {
                self.make_room()?;
                self.counts.data_blocks += 1;
                self.relocate(log, Owner::Data(block))?;
            }
        }
        Ok(())
    }

    fn punch(&mut self, blocks: Range<u64>) {
        let inside = self.places.range(Owner::Data(blocks.start)..Owner::Data(blocks.end.max(blocks.start)));
        for (owner, place) in inside.map(|(&owner, &place)| (owner, place)).collect::<Vec<_>>() {
            self.places.remove(&owner);
            self.invalidate(place);
            self.mark_dirty(owner);
        }
    }

    /// Appends a block to a log, with its last place as its old address.
    fn relocate(&mut self, log: Log, owner: Owner) -> Result<()> {
        let new = self
            .segments
            .append(log, owner)
            .filter(|_| self.segments.valid_blocks <= self.capacity)
            .ok_or_else(|| self.full())?;
        let old = self.places.insert(owner, new);
        if let Some(old) = old {
            self.invalidate(old);
        }
        self.mark_dirty(owner);
        self.out.block(Op::Write, 0, self.areas.main + new, old.map(|old| self.areas.main + old));
        Ok(())
    }

    fn invalidate(&mut self, place: u64) {
        self.segments.invalidate(place);
        self.stale_blocks.extend((self.settings.discard == Discard::Blocks).then_some(place));
    }

    /// Marks what points to a block that has moved.
    fn mark_dirty(&mut self, owner: Owner) {
        match owner {
            Owner::Data(block) => {
                self.dirty_nodes.insert(block / FILE_BLOCKS * FILE_BLOCKS + block % FILE_BLOCKS / NODE_SPAN)
            }
            Owner::Node(node) => {
                let (next, table_blocks) =
                    (self.node_numbers.len() as u64, (self.areas.summaries - self.areas.nat) / 2);
                self.dirty_nat.insert(*self.node_numbers.entry(node).or_insert(next) / NAT_SPAN % table_blocks)
            }
        };
    }

    /// The free segments that cleaning keeps: its own reserve, and room for the dirty nodes.
    fn wanted_free(&self) -> u64 {
        RESERVE_SEGMENTS + self.dirty_nodes.len() as u64 / self.segments.blocks_each
    }

    /// Cleans greedily until enough segments are free. Those that it empties are free after a checkpoint.
    fn make_room(&mut self) -> Result<()> {
        let mut rounds = 0;
        while self.segments.free() < self.wanted_free() {
            if self.segments.emptied() == 0 {
                let victim = self.segments.victim().ok_or_else(|| self.full())?;
                victim.iter().for_each(|&(place, _)| self.out.block(Op::Read, 0, self.areas.main + place, None));
                self.counts.cleaned_blocks += victim.len() as u64;
                for (_, owner) in victim {
                    self.relocate(if matches!(owner, Owner::Node(_)) { Log::Node } else { Log::Cold }, owner)?;
                }
            }
            self.checkpoint()?;
            // The nodes that cleaning dirties can use up all that it frees.
            rounds += 1;
            if rounds > 2 * self.segments.blocks_each + 64 {
                return Err(self.full());
            }
        }
        Ok(())
    }

    fn full(&self) -> Error {
        Error::input(format!(
            "the file system is full, with {} of the trace's data and its nodes; raise lfs.size or use a larger drive",
            Bytes(self.segments.valid_blocks * BLOCK_BYTES).rounded()
        ))
    }

    fn write_nodes(&mut self) -> Result<()> {
        while let Some(node) = self.dirty_nodes.pop_first() {
            self.counts.node_blocks += 1;
            self.relocate(Log::Node, Owner::Node(node))?;
        }
        self.write_summaries();
        Ok(())
    }

    fn sync(&mut self) -> Result<()> {
        self.write_nodes()?;
        self.out.flush();
        Ok(())
    }

    fn write_metadata(&mut self, block: u64) {
        self.counts.metadata_blocks += 1;
        self.out.block(Op::Write, 0, block, None);
    }

    fn write_summaries(&mut self) {
        std::mem::take(&mut self.segments.filled)
            .into_iter()
            .for_each(|segment| self.write_metadata(self.areas.summaries + u64::from(segment)));
        self.out.close();
    }

    /// Whether the pair of copies at `first` is to be written to its second this time.
    fn take_turn(&mut self, first: u64) -> u64 {
        u64::from(!self.on_second_copy.remove(&first) && self.on_second_copy.insert(first))
    }

    fn checkpoint(&mut self) -> Result<()> {
        if self.segments.changed.is_empty() {
            return Ok(());
        }
        self.write_nodes()?;
        let sit = std::mem::take(&mut self.segments.changed)
            .into_iter()
            .map(|segment| self.areas.sit + 2 * (u64::from(segment) / SIT_SPAN));
        let nat = std::mem::take(&mut self.dirty_nat).into_iter().map(|block| self.areas.nat + 2 * block);
        for first in sit.chain(nat).collect::<BTreeSet<_>>() {
            let copy = self.take_turn(first);
            self.write_metadata(first + copy);
        }
        self.out.flush();
        let first = self.take_turn(0) * CHECKPOINT_BLOCKS;
        (first..first + CHECKPOINT_BLOCKS).for_each(|block| self.write_metadata(block));
        self.out.flush();
        self.counts.checkpoints += 1;
        self.discard();
        Ok(())
    }

    fn discard(&mut self) {
        let each = self.segments.blocks_each;
        let emptied =
            self.segments.release_emptied().into_iter().filter(|_| self.settings.discard == Discard::Segments);
        self.stale_blocks
            .extend(emptied.flat_map(|segment| u64::from(segment) * each..(u64::from(segment) + 1) * each));
        self.stale_blocks.sort_unstable();
        self.stale_blocks.drain(..).for_each(|place| self.out.block(Op::Trim, 0, self.areas.main + place, None));
        self.out.close();
    }
}
