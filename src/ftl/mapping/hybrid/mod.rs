//! Mappings that keep each logical block in one physical block, each page at its own offset. They differ in where
//! an update goes until it is merged.
//!
//! A first write goes straight to its free place in the data block, in any order, as old NAND allowed.

mod bast;
mod block;
mod fast;
mod merge;

pub(super) use {bast::Bast, block::BlockCopy, fast::Fast};

use super::Mapping;
use crate::base::Lpn;
use crate::flash::{Address, Ticket};
use crate::ftl::media::Media;
use crate::ftl::write::Run;
use merge::{DataBlocks, Log, Merger};

/// One plane's log blocks.
trait Logs: Default + Send {
    /// The block and page for a page of a claimed logical block, after any merge that this takes.
    fn place(&mut self, merger: &mut Merger<'_>, logical: u64, offset: u32) -> (u32, u32);

    /// Gives up the log that was written last, if it has at least `pages`.
    fn take_log(&mut self, pages: u32) -> Option<Log>;
}

pub(super) struct Hybrid<L> {
    data: DataBlocks,
    planes: Vec<L>,
}

impl<L: Default> Hybrid<L> {
    pub fn new(media: &Media) -> Self {
        Self { data: DataBlocks::new(media), planes: media.pools.iter().map(|_| L::default()).collect() }
    }
}

impl<L> Hybrid<L> {
    fn store_one(&mut self, media: &mut Media, write: Run<'_>) -> Ticket
    where
        L: Logs,
    {
        let page = write.pages[0];
        let block_pages = u64::from(media.geometry.units_per_block);
        let home = media.striping.plane_of(page);
        let plane = Merger::new(media, &mut self.data, home).claim(page.0 / block_pages);
        let Some((moving, plane)) = media.begin_write(page, write.cause, |_, _| plane.is_some()).zip(plane) else {
            return Ticket::DONE;
        };
        let logs = &mut self.planes[plane as usize];
        let mut merger = Merger::new(media, &mut self.data, plane);
        let (block, unit) = logs.place(&mut merger, page.0 / block_pages, (page.0 % block_pages) as u32);
        let media = &mut *merger.media;
        let at = Address { pool: plane, block, unit };
        media.pools[plane as usize].fill(block, unit, moving.id);
        let written = media.flash.program(media.target(at), 1, write.cause, write.after, write.claims.at(0));
        media.flash.count_whole_pages(write.cause, 1, 0);
        media.finish_write(moving, write.cause, media.geometry.pack(at), written);
        if let Some(full) = logs.take_log(merger.block_pages) {
            merger.merge(full);
        }
        written
    }
}

impl<L: Logs> Mapping for Hybrid<L> {
    fn store(&mut self, media: &mut Media, mut run: Run<'_>) -> Ticket {
        let mut written = Ticket::DONE;
        while !run.pages.is_empty() {
            written = self.store_one(media, run.take(1));
        }
        written
    }

    fn plane_for(&self, media: &Media, page: Lpn) -> u32 {
        let logical = page.0 / u64::from(media.geometry.units_per_block);
        self.data.plane_of(logical).unwrap_or_else(|| media.striping.plane_of(page))
    }

    fn close_request(&mut self, media: &mut Media) {
        while let Some(plane) = self.data.unfinished.pop() {
            let log = self.planes[plane as usize].take_log(0);
            if let Some(log) = log {
                Merger::new(media, &mut self.data, plane).merge(log);
            }
        }
    }
}
