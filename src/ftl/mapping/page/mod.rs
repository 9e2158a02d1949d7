//! A page map in memory, whose planes each take writes and collect by themselves.

mod gc;

use super::{Mapping, Placement, cannot_place};
use crate::base::{Lpn, Result};
use crate::flash::{Address, Cause, Target, Ticket};
use crate::ftl::media::Media;
use crate::ftl::pool::Pool;
use crate::ftl::settings::{Allocation, Fold, FtlSettings};
use crate::ftl::stream::{STREAMS, Stream};
use crate::ftl::write::{InTransit, Run};

#[derive(Clone, Copy, Default)]
struct Turn {
    /// The place in the planes' order whose turn is next.
    next: usize,
    last_plane: u32,
}

/// Where a page should go, and in which stream's turns another plane is sought if that one is crowded.
#[derive(Clone, Copy)]
struct Choice {
    plane: u32,
    stream: Stream,
    turns: Stream,
}

pub(in crate::ftl) struct PageMapping {
    allocation: Allocation,
    /// For dynamic allocation, in each stream of a placement.
    turns: [Turn; STREAMS],
    /// The plane and stream of the batch being written, unless it is striped.
    batch: Option<(u32, Stream)>,
}

impl PageMapping {
    pub fn new(settings: &FtlSettings) -> Self {
        Self { allocation: settings.allocation, turns: [Turn::default(); STREAMS], batch: None }
    }

    #[inline(always)]
    fn take_turn(&mut self, media: &Media, stream: Stream) -> u32 {
        let Turn { next, last_plane } = &mut self.turns[stream.index()];
        *last_plane = media.striping.order[*next];
        *next = if *next + 1 == media.striping.order.len() { 0 } else { *next + 1 };
        *last_plane
    }

    #[inline(always)]
    fn choose_plane(&mut self, media: &Media, moving: InTransit, cause: Cause, fills_pages: bool) -> Choice {
        let stream = moving.stream.unwrap_or(media.host_stream);
        let turns = moving.stream.unwrap_or(Stream::MAIN);
        let last_plane = self.turns[turns.index()].last_plane;
        let (plane, stream) = match (self.batch, self.allocation) {
            _ if cause == Cause::Map => (media.striping.plane_of(moving.page), Stream::MAP),
            (Some((plane, Stream::BATCH)), _) => (plane, Stream::BATCH),
            (Some((plane, _)), _) => (plane, stream),
            (None, Allocation::Static) => (media.striping.plane_of(moving.page), stream),
            // A plane's turn lasts for a whole flash page.
            (None, _) if !fills_pages && media.is_buffering(last_plane, stream) => (last_plane, stream),
            (None, Allocation::Dynamic) => (self.take_turn(media, turns), stream),
        };
        Choice { plane, stream, turns }
    }

    /// For units that are smaller than a flash page.
    #[inline(never)]
    fn store_in_buffers(&mut self, media: &mut Media, mut run: Run<'_>) -> Ticket {
        let mut written = Ticket::DONE;
        while let Some(&page) = run.pages.first() {
            match media.begin_write(page, run.cause, Media::has_room) {
                Some(moving) => {
                    let mut choice = self.choose_plane(media, moving, run.cause, false);
                    if is_crowded(media, choice.plane) || !blocks_of(media, choice.plane).is_open(choice.stream) {
                        choice = self.find_room(media, choice, run.cause);
                    }
                    let Choice { plane, stream, .. } = choice;
                    written = media.buffer_writes(plane, stream, moving, &mut run, 1);
                }
                None => _ = run.take(1),
            }
        }
        written
    }

    /// For units that are whole flash pages.
    #[inline(always)]
    fn store_directly(&mut self, media: &mut Media, Run { pages, cause, after, claims }: Run<'_>) -> Ticket {
        let mut written = Ticket::DONE;
        let mut stored = 0;
        let mut in_slc = 0;
        for (index, &page) in (0..).zip(pages) {
            let Some(moving) = media.begin_write(page, cause, Media::has_room) else { continue };
            let mut choice = self.choose_plane(media, moving, cause, true);
            let mut pool = media.pool_of(choice.plane);
            let blocks = &mut media.pools[pool as usize];
            let has_room = blocks.valid_units < media.space.crowded_at;
            let taken = match has_room.then(|| blocks.append_if_open(choice.stream, moving.id)).flatten() {
                Some(taken) => taken,
                None => {
                    choice = self.find_room(media, choice, cause);
                    pool = media.pool_of(choice.plane);
                    media.pools[pool as usize].append(choice.stream, std::iter::once(moving.id))
                }
            };
            let at = Address { pool, block: taken.block, unit: taken.first };
            let on_flash = media.take_shared_place(choice.plane, choice.stream, moving.id).unwrap_or(at);
            let is_slc = choice.stream == Stream::SLC;
            let target = Target { plane: on_flash.pool, block: on_flash.block, page: on_flash.unit, is_slc };
            written = media.flash.program(target, 1, cause, after, claims.at(index));
            media.finish_write(moving, cause, media.geometry.pack(at), written);
            stored += 1;
            in_slc += u32::from(is_slc);
        }
        media.flash.count_whole_pages(cause, stored, in_slc);
        written
    }

    #[cold]
    fn find_room(&mut self, media: &mut Media, wanted: Choice, cause: Cause) -> Choice {
        let Choice { plane, stream, turns } = wanted;
        let plane = if is_crowded(media, plane) { self.divert(media, plane, cause, turns) } else { plane };
        let pool = media.pool_of(plane);
        media.shared.iter_mut().for_each(|shared| shared.is_making_room = true);
        if stream != Stream::SLC {
            self.shrink_slc(media, pool);
        }
        let is_open = media.pools[pool as usize].is_open(stream);
        let stream = if is_open { stream } else { self.make_room(media, pool, stream) };
        media.shared.iter_mut().for_each(|shared| shared.is_making_room = false);
        Choice { plane, stream, turns }
    }

    #[cold]
    fn divert(&mut self, media: &mut Media, crowded: u32, cause: Cause, turns: Stream) -> u32 {
        media.counts.diverted += 1;
        let mut plane = crowded;
        // The drive holds less than its capacity, so some plane is below its even share.
        while is_crowded(media, plane) {
            plane = self.take_turn(media, turns);
        }
        if let Some((_, stream)) = self.batch.filter(|_| cause != Cause::Map) {
            media.close(crowded, Stream::BATCH);
            self.batch = Some((plane, stream));
        }
        plane
    }
}

fn blocks_of(media: &Media, plane: u32) -> &Pool {
    &media.pools[media.pool_of(plane) as usize]
}

fn is_crowded(media: &Media, plane: u32) -> bool {
    blocks_of(media, plane).valid_units >= media.space.crowded_at
}

impl Mapping for PageMapping {
    /// Each page goes to the next unit of a stream, after any collection that it takes to keep the reserve free.
    #[inline(always)]
    fn store(&mut self, media: &mut Media, run: Run<'_>) -> Ticket {
        if media.geometry.units_per_page > 1 {
            self.store_in_buffers(media, run)
        } else {
            self.store_directly(media, run)
        }
    }

    fn plane_for(&self, media: &Media, page: Lpn) -> u32 {
        match self.allocation {
            Allocation::Static => media.striping.plane_of(page),
            Allocation::Dynamic => media.striping.order[self.turns[Stream::MAIN.index()].next],
        }
    }

    fn place(&mut self, media: &mut Media, placement: Placement) -> Result<()> {
        if self.allocation == Allocation::Static {
            return Err(cannot_place());
        }
        if let Some((plane, _)) = self.batch.take() {
            media.close(plane, Stream::BATCH);
        }
        self.batch = match placement {
            Placement::Striped => None,
            Placement::OnePlane => Some((self.take_turn(media, Stream::MAIN), media.host_stream)),
            Placement::OwnBlock => Some((self.take_turn(media, Stream::MAIN), Stream::BATCH)),
        };
        Ok(())
    }

    fn collect_early(&mut self, media: &mut Media, pool: u32, is_idle: bool) {
        if let Some(victim) = media.take_early_victim(pool, is_idle) {
            self.empty(media, victim);
        }
    }

    fn use_idle_time(&mut self, media: &mut Media, fold: Fold) {
        self.collect_when_idle(media, fold);
    }
}
