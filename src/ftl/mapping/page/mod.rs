//! A page map in memory, whose planes each take writes and collect by themselves.

mod folding;
mod gc;

use super::{Mapping, Placement, cannot_place};
use crate::base::Result;
use crate::flash::{Address, Cause, Target, Ticket};
use crate::ftl::allocation::Choice;
use crate::ftl::media::Media;
use crate::ftl::settings::Fold;
use crate::ftl::stream::Stream;
use crate::ftl::write::{InTransit, Run};

#[derive(Default)]
pub(in crate::ftl) struct PageMapping {
    /// The plane and stream of the batch being written, unless it is striped.
    batch: Option<(u32, Stream)>,
}

impl PageMapping {
    #[inline(always)]
    fn choose_plane(&self, media: &mut Media, moving: InTransit, cause: Cause, fills_pages: bool) -> Choice {
        let Some((plane, stream)) = self.batch.filter(|_| cause != Cause::Map) else {
            return media.choose_plane(moving, cause, fills_pages);
        };
        let turns = moving.route.stream;
        Choice { plane, stream: if stream == Stream::BATCH { stream } else { turns }, turns }
    }

    /// For units that are smaller than a flash page.
    #[inline(never)]
    fn store_in_buffers(&mut self, media: &mut Media, mut run: Run<'_>) -> Ticket {
        let mut written = Ticket::DONE;
        while let Some(&page) = run.pages.first() {
            match media.begin_write(page, run.cause, Media::has_room) {
                Some(moving) => {
                    let mut choice = self.choose_plane(media, moving, run.cause, false);
                    let is_open = media.pools[media.pool_of(choice.plane) as usize].is_open(choice.stream);
                    if media.is_crowded(choice.plane) || !is_open {
                        choice = self.find_room(media, choice, moving.route.dense, run.cause);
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
                    choice = self.find_room(media, choice, moving.route.dense, cause);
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
        if in_slc > 0 && cause == Cause::Host {
            media.slc_counts.writes += u64::from(in_slc);
        }
        written
    }

    /// A page may go to its `dense` stream if the SLC region is full.
    #[cold]
    fn find_room(&mut self, media: &mut Media, wanted: Choice, dense: Stream, cause: Cause) -> Choice {
        let Choice { plane, mut stream, turns } = wanted;
        let plane = if media.is_crowded(plane) { self.divert(media, plane, cause, turns) } else { plane };
        let pool = media.pool_of(plane);
        media.shared.iter_mut().for_each(|shared| shared.is_making_room = true);
        let needs_slc_block = stream == Stream::SLC && !media.pools[pool as usize].is_open(stream);
        if needs_slc_block && !self.make_slc_room(media, pool, media.waits_for_slc(cause)) {
            stream = media.pass_full_slc(pool, dense);
        }
        if stream != Stream::SLC {
            self.shrink_slc(media, pool);
            stream = self.stream_with_room(media, pool, stream);
        }
        media.shared.iter_mut().for_each(|shared| shared.is_making_room = false);
        Choice { plane, stream, turns }
    }

    #[cold]
    fn divert(&mut self, media: &mut Media, crowded: u32, cause: Cause, turns: Stream) -> u32 {
        let plane = media.divert(turns);
        if let Some((_, stream)) = self.batch.filter(|_| cause != Cause::Map) {
            media.close(crowded, Stream::BATCH);
            self.batch = Some((plane, stream));
        }
        plane
    }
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

    fn place(&mut self, media: &mut Media, placement: Placement) -> Result<()> {
        if media.allocator.is_static {
            return Err(cannot_place());
        }
        if let Some((plane, _)) = self.batch.take() {
            media.close(plane, Stream::BATCH);
        }
        self.batch = match placement {
            Placement::Striped => None,
            Placement::OnePlane => Some((media.allocator.take_turn(media.host_stream), media.host_stream)),
            Placement::OwnBlock => Some((media.allocator.take_turn(media.host_stream), Stream::BATCH)),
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
