//! A page map over superblocks, each of which has one block of every plane, as in shipping drives.
//!
//! [`Media`] shows the drive as a single plane. Consecutive pages of its blocks fill a *die page*, which is what one
//! die programs at once, and then go on to the next die. So writes and copies use all dies, without looking at them.

mod gc;
mod write_buffer;

use super::{Mapping, Placement};
use crate::base::{Lpn, Result};
use crate::flash::{Address, Cause, Ticket};
use crate::ftl::media::Media;
use crate::ftl::settings::FtlSettings;
use crate::ftl::stream::Stream;
use crate::ftl::table::EntryId;
use crate::ftl::write::PageWrite;
use gc::Evacuation;
use write_buffer::WriteBuffers;

pub(super) struct Superblocks {
    settings: FtlSettings,
    host_stream: Stream,
    moved_stream: Stream,
    buffers: WriteBuffers,
    /// The superblock that garbage collection or wear levelling is emptying, and the one of the SLC region.
    collecting: Option<Evacuation>,
    folding: Option<Evacuation>,
    /// Lists of valid pages that are kept for their memory.
    spare_lists: Vec<Vec<(u32, EntryId)>>,
}

impl Superblocks {
    pub fn new(settings: &FtlSettings, media: &Media) -> Self {
        let (host_stream, moved_stream) = Stream::for_host_and_copies(settings, &media.space);
        let (collecting, folding, spare_lists) = Default::default();
        Self {
            settings: settings.clone(),
            host_stream,
            moved_stream,
            buffers: WriteBuffers::new(media),
            collecting,
            folding,
            spare_lists,
        }
    }

    fn force(&mut self, media: &mut Media, also_copies: bool) -> Ticket {
        Stream::all(&media.space).for_each(|stream| self.buffers.force(media, stream, also_copies));
        self.buffers.unawaited
    }
}

impl Mapping for Superblocks {
    fn store(&mut self, media: &mut Media, write: PageWrite) -> Ticket {
        let Some(moving) = media.lift::<false>(&write, |media| media.has_room(write.cause)) else {
            return Ticket::DONE;
        };
        let placed = moving.stream.filter(|_| self.host_stream != Stream::SLC).unwrap_or(self.host_stream);
        let stream = self.make_room(media, if write.cause == Cause::Map { Stream::MAP } else { placed });
        let (at, written) = self.buffers.write(media, stream, moving.id, &write);
        media.settle::<false>(&write, moving, at, written);
        written
    }

    fn plane_for(&self, media: &Media, _: Lpn) -> u32 {
        let next = media.planes[0].frontiers[self.host_stream.index()];
        next.map_or(media.striping.order[0], |next| {
            media.target(Address { plane: 0, block: next.block, page: next.next_page }).plane
        })
    }

    fn place(&mut self, media: &mut Media, _: Placement) -> Result<()> {
        media.has_ignored_placement = true;
        Ok(())
    }

    fn force_buffers(&mut self, media: &mut Media) -> Ticket {
        self.force(media, false)
    }

    fn drain(&mut self, media: &mut Media) {
        self.force(media, true);
    }

    fn use_idle_time(&mut self, media: &mut Media) {
        self.collect_when_idle(media);
    }
}
