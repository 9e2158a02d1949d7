//! Which plane and stream a write goes to.

use super::plane::Stream;
use super::settings::{Allocation, AllocationOrder};
use super::{Ftl, Placement};
use crate::base::error::{Error, Result};
use crate::base::units::Lpn;
use crate::flash::{Cause, Geometry};

/// Lays runs of `stripe` pages on the planes in turn.
#[derive(Debug, Clone)]
pub(super) struct Striping {
    stripe: u64,
    /// The planes in their order, and each plane's place in that.
    pub order: Vec<u32>,
    places: Vec<u32>,
    /// Both the stripe and the count of planes are powers of two, so that no division is needed.
    is_binary: bool,
}

impl Striping {
    pub fn new(order: AllocationOrder, geometry: &Geometry, stripe: u32) -> Self {
        let chips = geometry.chips;
        // Each level's size, and the step between its members in the numbering of planes.
        let level = |letter: u8| match letter {
            b'c' => (geometry.channels, 1),
            b'w' => (chips / geometry.channels, geometry.channels),
            b'd' => (geometry.dies / chips, chips),
            _ => (geometry.planes / geometry.dies, geometry.dies),
        };
        let plane_at = |place: u32| {
            order
                .0
                .map(level)
                .iter()
                .fold((0, place), |(plane, rest), &(size, step)| (plane + rest % size * step, rest / size))
                .0
        };
        let order: Vec<u32> = (0..geometry.planes).map(plane_at).collect();
        let mut places = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&plane, place)| places[plane as usize] = place);
        Self {
            stripe: stripe.into(),
            order,
            places,
            is_binary: stripe.is_power_of_two() && geometry.planes.is_power_of_two(),
        }
    }

    #[inline]
    pub fn plane_of(&self, Lpn(page): Lpn) -> u32 {
        let planes = self.order.len() as u64;
        self.order[if self.is_binary {
            (page >> self.stripe.trailing_zeros()) & (planes - 1)
        } else {
            page / self.stripe % planes
        } as usize]
    }

    /// A page's position among those of its plane.
    pub fn index_of(&self, Lpn(page): Lpn) -> u64 {
        page / (self.stripe * self.order.len() as u64) * self.stripe + page % self.stripe
    }

    pub fn page_at(&self, plane: u32, index: u64) -> Lpn {
        Lpn((index / self.stripe * self.order.len() as u64 + u64::from(self.places[plane as usize])) * self.stripe
            + index % self.stripe)
    }
}

impl Ftl {
    #[inline]
    pub(super) fn home_plane(&self, page: Lpn) -> u32 {
        self.striping.plane_of(page)
    }

    /// The plane that would take `page` if it were written now.
    pub(super) fn plane_for(&self, page: Lpn) -> u32 {
        match &self.hybrid {
            Some(hybrid) => hybrid
                .plane_of(page.0 / u64::from(self.flash.geometry.pages_per_block))
                .unwrap_or_else(|| self.home_plane(page)),
            None => self.next_plane(page),
        }
    }

    /// The same under a page map.
    #[inline(always)]
    pub(super) fn next_plane(&self, page: Lpn) -> u32 {
        match self.settings.allocation {
            Allocation::Static => self.home_plane(page),
            Allocation::Dynamic => self.striping.order[self.next_turn],
        }
    }

    /// The plane that [`Self::next_plane`] named has had its page.
    #[inline(always)]
    pub(super) fn pass_turn(&mut self) {
        if self.settings.allocation == Allocation::Dynamic {
            self.next_turn = self.turn_after_next();
        }
    }

    #[inline(always)]
    fn turn_after_next(&self) -> usize {
        if self.next_turn + 1 == self.striping.order.len() { 0 } else { self.next_turn + 1 }
    }

    /// Sends the writes until [`Self::end_batch`] to one place.
    pub fn begin_batch(&mut self, placement: Placement) -> Result<()> {
        if self.settings.allocation == Allocation::Static || self.hybrid.is_some() {
            return Err(Error::settings(
                "the policy places its own batches, which needs a page map and ftl.allocation = dynamic",
            ));
        }
        self.batch = match placement {
            Placement::Striped => None,
            Placement::OnePlane => Some((self.take_turn(), self.host_stream)),
            Placement::OwnBlock => Some((self.take_turn(), Stream::Batch)),
        };
        Ok(())
    }

    pub fn end_batch(&mut self) {
        if let Some((plane, _)) = self.batch.take() {
            self.close(plane, Stream::Batch);
        }
    }

    #[inline]
    fn take_turn(&mut self) -> u32 {
        self.last_plane = self.striping.order[self.next_turn];
        self.next_turn = self.turn_after_next();
        self.last_plane
    }

    #[inline(always)]
    pub(super) fn choose_plane<const PLAIN: bool>(&mut self, page: Lpn, cause: Cause) -> (u32, Stream) {
        let (plane, stream) = match (self.batch, self.settings.allocation) {
            _ if !PLAIN && cause == Cause::Map => (self.home_plane(page), Stream::Map),
            (Some(batch), _) => batch,
            (None, Allocation::Static) => (self.home_plane(page), self.host_stream),
            // A plane's turn lasts for a whole flash page.
            (None, _)
                if !PLAIN
                    && self.flash.geometry.units_per_page > 1
                    && self.is_buffering(self.last_plane, self.host_stream) =>
            {
                (self.last_plane, self.host_stream)
            }
            (None, Allocation::Dynamic) => (self.take_turn(), self.host_stream),
        };
        (if self.is_crowded(plane) { self.divert(plane, cause) } else { plane }, stream)
    }

    #[cold]
    fn divert(&mut self, crowded: u32, cause: Cause) -> u32 {
        self.counts.diverted += 1;
        let mut plane = crowded;
        // The drive holds less than its capacity, so some plane is below its even share.
        while self.is_crowded(plane) {
            plane = self.take_turn();
        }
        if let Some((_, stream)) = self.batch.filter(|_| cause != Cause::Map) {
            self.close(crowded, Stream::Batch);
            self.batch = Some((plane, stream));
        }
        plane
    }

    #[inline]
    fn is_crowded(&self, plane: u32) -> bool {
        self.planes[plane as usize].valid_pages >= self.space.crowded_at
    }
}
