//! Joins F2FS's `f2fs_submit_page_write` events, which newer kernels call `f2fs_submit_folio_write`,
//! to the block requests that carry their pages.
//!
//! The events give blocks of the file system's own device, which may be a partition or a
//! device-mapper target, and requests give sectors of the disk. `block_bio_remap` events say how
//! the two relate. Without them that is inferred from runs of blocks that match requests.

use std::collections::VecDeque;
use std::sync::Arc;

use foldhash::HashMap;
use memchr::memmem;

use super::{Sink, words};
use crate::base::{ADDRESS_LIMIT, BLOCK_BYTES, Fact, Request, SECTOR_BYTES, excerpt, note};
use crate::trace::number::{digits, hexadecimal};

/// From here up F2FS's addresses are marks, such as "newly allocated".
const FIRST_MARK: u64 = 0xffff_fffe;
/// The most events that wait for their request: 16 GiB of writes.
const WAITING_LIMIT: usize = 1 << 22;
const RECENT_RUNS: usize = 8;
const DEVICE_LIMIT: usize = 256;
/// An inferred place must explain this many requests, and twice as many as any other.
const LEAST_VOTES: u32 = 4;

/// F2FS's blocks have the size of the kernel's pages.
const BLOCK_SIZES: [u64; 3] = [4 << 10, 16 << 10, 64 << 10];

/// A device, and the byte on it at which another begins.
type Place = (Vec<u8>, i64);

#[derive(Clone, Default)]
struct FileSystem {
    device: Vec<u8>,
    /// By new block, the old one if there is any.
    waiting: HashMap<u64, Option<u64>>,
    /// The latest runs of consecutive new blocks, as a first block and a length.
    runs: VecDeque<(u64, u64)>,
    votes: HashMap<Place, u32>,
    inferred: Option<Place>,
    /// Known once all the blocks of a request have been found.
    block_bytes: Option<u64>,
    joined: u64,
}

impl FileSystem {
    fn vote(&mut self, disk: &[u8], request: &Request) {
        let size_of = |blocks: u64| BLOCK_SIZES.into_iter().find(|size| blocks * size == request.length);
        let start_of = |&(first, blocks): &(u64, u64)| request.offset.checked_sub(first * size_of(blocks)?);
        for start in self.runs.iter().filter_map(start_of) {
            if self.votes.len() > 1 << 16 {
                self.votes.clear();
            }
            *self.votes.entry((disk.to_vec(), start as i64)).or_default() += 1;
            let votes = self.votes[&(disk.to_vec(), start as i64)];
            if votes >= LEAST_VOTES && self.votes.values().filter(|&&other| other * 2 > votes).count() == 1 {
                self.inferred = Some((disk.to_vec(), start as i64));
            }
        }
        // A run that has found its request must not vote again with the next one of its length.
        self.runs.retain(|&(_, blocks)| size_of(blocks).is_none());
    }
}

#[derive(Clone, Default)]
pub(super) struct Joiner {
    file_systems: Vec<FileSystem>,
    /// Where each stacked device lies on the one below it.
    remaps: HashMap<Vec<u8>, Place>,
}

/// What follows `key` in `text`, up to any of `ends`.
fn value_after<'a>(text: &'a [u8], key: &str, ends: &[u8]) -> Option<&'a [u8]> {
    text[memmem::find(text, key.as_bytes())? + key.len()..].split(|byte| ends.contains(byte)).next()
}

impl Joiner {
    /// Keeps what it has learnt of the devices, to read the capture from its start again.
    pub fn rewind(&mut self) {
        for file_system in &mut self.file_systems {
            let FileSystem { device, inferred, block_bytes, .. } = std::mem::take(file_system);
            *file_system = FileSystem { device, inferred, block_bytes, ..FileSystem::default() };
        }
    }

    pub fn page_write(&mut self, fields: &[u8]) -> Result<(), String> {
        let address = |key| hexadecimal(value_after(fields, key, b", ")?).filter(|&block| block <= u32::MAX.into());
        let (Some(device), Some(old), Some(new)) =
            (value_after(fields, "dev = (", b")"), address("oldaddr = "), address("newaddr = "))
        else {
            return Err("the event lacks `dev = (…)`, `oldaddr` or `newaddr`".into());
        };
        let known = self.file_systems.iter().position(|file_system| file_system.device == device);
        if known.is_none() && self.file_systems.len() == DEVICE_LIMIT {
            return Err(format!("more than {DEVICE_LIMIT} F2FS devices"));
        }
        self.file_systems
            .extend(known.is_none().then(|| FileSystem { device: device.into(), ..FileSystem::default() }));
        let index = known.unwrap_or(self.file_systems.len() - 1);
        let FileSystem { waiting, runs, .. } = &mut self.file_systems[index];
        if waiting.len() == WAITING_LIMIT {
            waiting.clear();
        }
        waiting.insert(new, Some(old).filter(|&old| old != 0 && old < FIRST_MARK && old != new));
        match runs.iter_mut().find(|(first, blocks)| first + blocks == new) {
            Some((_, blocks)) => *blocks += 1,
            None => {
                runs.truncate(RECENT_RUNS - 1);
                runs.push_front((new, 1));
            }
        }
        Ok(())
    }

    /// Reads `8,0 WS 4096 + 8 <- (8,1) 2048`.
    pub fn bio_remap(&mut self, fields: &[u8]) -> Result<(), String> {
        let mut words = words(fields);
        let [lower, _, to, _, _, arrow, upper, from] = std::array::from_fn(|_| words.next().unwrap_or_default());
        let byte = |sector| {
            digits(sector)
                .filter(|&sector| sector < ADDRESS_LIMIT / SECTOR_BYTES)
                .map(|sector| (sector * SECTOR_BYTES) as i64)
        };
        let (b"<-", [b'(', upper @ .., b')'], Some(to), Some(from)) = (arrow, upper, byte(to), byte(from)) else {
            return Err("the event is not `device flags sector + sectors <- (device) sector`".into());
        };
        // An empty flush is remapped with no address.
        if upper != lower && from > 0 && self.remaps.len() < 16 * DEVICE_LIMIT {
            self.remaps.insert(upper.into(), (lower.into(), to - from));
        }
        Ok(())
    }

    /// Where the capture says that `device` begins on `disk`.
    fn start_on(&self, device: &[u8], disk: &[u8]) -> Option<i64> {
        let below = |&(device, start): &(&[u8], i64)| {
            self.remaps.get(device).map(|(lower, offset)| (lower.as_slice(), start + offset))
        };
        std::iter::successors(Some((device, 0)), below)
            .take(8)
            .find(|&(device, _)| device == disk)
            .map(|(_, start)| start)
    }

    /// Gives a write to `disk` the old addresses of its blocks.
    pub fn join(&mut self, disk: &[u8], request: &mut Request) {
        if request.length == 0 || !request.length.is_multiple_of(BLOCK_BYTES) || request.check_limits().is_err() {
            return;
        }
        for index in 0..self.file_systems.len() {
            let stated = self.start_on(&self.file_systems[index].device, disk);
            let file_system = &mut self.file_systems[index];
            if stated.is_none() && file_system.joined == 0 && file_system.inferred.is_none() {
                file_system.vote(disk, request);
            }
            let inferred = file_system.inferred.as_ref().filter(|(device, _)| device == disk).map(|&(_, start)| start);
            let Some(start) = stated.or(inferred) else { continue };
            let Some(offset) = request.offset.checked_add_signed(-start) else { continue };
            let blocks = |size: u64| {
                (offset | request.length).is_multiple_of(size).then(|| offset / size..(offset + request.length) / size)
            };
            let is_waiting = |block: u64| file_system.waiting.contains_key(&block);
            let fits = |size: &u64| blocks(*size).is_some_and(|mut blocks| blocks.all(is_waiting));
            file_system.block_bytes = file_system.block_bytes.or_else(|| BLOCK_SIZES.into_iter().find(fits));
            let size = file_system.block_bytes.unwrap_or(BLOCK_BYTES);
            let old_offsets = |block: u64| {
                let old = file_system.waiting.remove(&block).inspect(|_| file_system.joined += 1).flatten();
                (0..size / BLOCK_BYTES).map(move |part| (old? * size + part * BLOCK_BYTES).checked_add_signed(start))
            };
            let old_offsets: Arc<[Option<u64>]> = blocks(size).into_iter().flatten().flat_map(old_offsets).collect();
            if old_offsets.iter().any(Option::is_some) {
                request.old_offsets = Some(old_offsets);
            }
        }
    }

    pub fn finish(&self, sink: &mut Sink) {
        for FileSystem { device, waiting, inferred, joined, .. } in &self.file_systems {
            let device = excerpt(device);
            if let Some((disk, start)) = inferred {
                let (disk, sector) = (excerpt(disk), start / SECTOR_BYTES as i64);
                sink.note_once(note!(
                    "inferred-start",
                    "F2FS's device {device} was inferred to begin at sector {sector} of {disk}",
                    device = &device,
                    sector,
                    disk
                ));
            }
            // A few are always in flight when a capture stops.
            if waiting.len() as u64 * 10 > *joined {
                let note = note!(
                    "old-addresses-lost",
                    "{writes} of F2FS's page writes on {device} match no block request, so their old addresses are lost",
                    writes = Fact::count(waiting.len() as u64),
                    device
                );
                sink.note_once(note.advice("capture block_bio_remap and block_rq_issue with them"));
            }
        }
    }
}
