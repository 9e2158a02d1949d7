//! Garbage collection, within a plane and at the moment that a write needs a new block.

use super::Ftl;
use super::plane::Stream;
use super::table::{Entry, EntryId};
use crate::flash::{Address, Cause};
use crate::journal::Event;
use crate::units::{Lpn, Ppn};

impl Ftl {
    /// The stream's next page, after any collection that it takes to keep the reserve free.
    #[inline(always)]
    pub(super) fn allocate(&mut self, plane: u32, mut stream: Stream, owner: EntryId) -> Ppn {
        if !self.planes[plane as usize].is_open(stream) {
            stream = self.make_room(plane, stream);
        }
        self.append(plane, stream, owner)
    }

    /// Returns the stream to write to: a plane too full to free a whole block lets a batch share one.
    #[inline(never)]
    fn make_room(&mut self, index: u32, mut stream: Stream) -> Stream {
        let geometry = self.flash.geometry;
        let shared_blocks = geometry.blocks_per_plane - self.space.reserve_blocks - 2;
        if self.planes[index as usize].valid_pages > u64::from(shared_blocks) * u64::from(geometry.pages_per_block) {
            stream = Stream::Main;
        }
        loop {
            let plane = &self.planes[index as usize];
            if plane.is_open(stream) || plane.free_blocks() > self.space.reserve_blocks {
                return stream;
            }
            self.collect(index);
        }
    }

    #[inline(always)]
    fn append(&mut self, plane: u32, stream: Stream, owner: EntryId) -> Ppn {
        let (block, page) = self.planes[plane as usize].append(stream, owner);
        self.flash.geometry.pack(Address { plane, block, page })
    }

    fn collect(&mut self, plane: u32) {
        let geometry = self.flash.geometry;
        let block = self.planes[plane as usize].take_victim();
        let moves = self.planes[plane as usize].valid_in(block);
        for page in 0..geometry.pages_per_block {
            if self.planes[plane as usize].valid_in(block) == 0 {
                break;
            }
            let at = Address { plane, block, page };
            let Some(resident) = self.resident(at) else { continue };
            let from = geometry.pack(at);
            let id = self.table.find_or_add(resident);
            self.invalidate(from);
            let to = self.append(plane, Stream::Main, id);
            let entry = &mut self.table[id];
            *entry = if *entry == Entry::EMPTY { Entry::old(to) } else { entry.moved_to(to) };
            self.journal.note(Event::Move { from, to });
            self.note_change(Some(resident), to);
        }
        self.planes[plane as usize].erase(block);
        let first = geometry.pack(Address { plane, block, page: 0 });
        self.journal.note(Event::Erase { first, pages: geometry.pages_per_block });
        self.flash.collect(plane, moves, Cause::Gc);
    }

    /// The logical page whose valid copy is at `at`.
    #[inline]
    pub(super) fn resident(&self, at: Address) -> Option<Lpn> {
        let plane = &self.planes[at.plane as usize];
        if plane.holds_old_data(at.block) {
            self.old_data.page_at(at).filter(|&page| self.table.get(page) == Entry::EMPTY && self.is_old(page))
        } else {
            let id = plane.owner(at.block, at.page)?;
            (self.table[id].ppn() == Some(self.flash.geometry.pack(at))).then(|| self.table.page_of(id))
        }
    }
}
