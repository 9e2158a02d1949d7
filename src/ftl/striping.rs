//! The order in which pages go to the planes.

use super::settings::{AllocationOrder, FtlSettings, GcUnit};
use super::space::Space;
use crate::base::Lpn;
use crate::flash::{Flash, Geometry};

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
    /// Over the pools of the map, and over the flash's own planes. With a pool for each die, both choose the same die.
    pub fn of_map_and_flash(settings: &FtlSettings, space: &Space, flash: &Flash) -> (Self, Self) {
        let (order, stripe) = (settings.allocation_order, settings.stripe(&space.geometry));
        let (flash_order, pool_stripe) = match settings.gc_unit {
            GcUnit::Superblock if flash.planes_together > 1 => (order.with_planes_first(), stripe),
            GcUnit::Die if order.has_planes_first() => (order, stripe * space.planes_per_pool),
            GcUnit::Die => (order.with_planes_last(), stripe),
            _ => (order, stripe),
        };
        (Self::new(order, &space.geometry, pool_stripe), Self::new(flash_order, &flash.geometry, stripe))
    }

    fn new(order: AllocationOrder, geometry: &Geometry, stripe: u32) -> Self {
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

    fn place_of(&self, Lpn(page): Lpn) -> usize {
        let planes = self.order.len() as u64;
        (if self.is_binary {
            (page >> self.stripe.trailing_zeros()) & (planes - 1)
        } else {
            page / self.stripe % planes
        }) as usize
    }

    pub fn plane_of(&self, page: Lpn) -> u32 {
        self.order[self.place_of(page)]
    }

    /// A page's position among those of its plane.
    pub fn index_of(&self, Lpn(page): Lpn) -> u64 {
        let row = self.stripe * self.order.len() as u64;
        if self.is_binary {
            (page >> row.trailing_zeros()) * self.stripe + (page & (self.stripe - 1))
        } else {
            page / row * self.stripe + page % self.stripe
        }
    }

    pub fn page_at(&self, plane: u32, index: u64) -> Lpn {
        Lpn((index / self.stripe * self.order.len() as u64 + u64::from(self.places[plane as usize])) * self.stripe
            + index % self.stripe)
    }
}
