//! Asks the collector which block to empty, and in what order.

use foldhash::HashMap;

use super::collector::Collector;
use super::evacuate::{Evacuee, Valid};
use super::media::Media;
use super::table::FIRST_TRANSLATION_PAGE;
use crate::base::Lpn;
use crate::flash::{Address, Cause};

impl Media {
    fn ask_collector<T>(&mut self, pool: u32, ask: impl FnOnce(&mut dyn Collector) -> T) -> T {
        self.show(|media| ask(media.pools[pool as usize].collector.borrow_mut().as_mut()))
    }

    /// Chooses the block to collect. It stays readable until it is erased.
    pub(super) fn take_victim(&mut self, pool: u32) -> Evacuee {
        let blocks = &mut self.pools[pool as usize];
        blocks.start_ranking();
        let seals = blocks.seals;
        let choice = self.ask_collector(pool, |collector| collector.choose(seals));
        let block = self.pools[pool as usize].take_victim(choice);
        self.begin_collecting(Evacuee::new(pool, block, Cause::Gc))
    }

    /// The block that the collector wants to have collected though no room is needed, if there is one.
    pub(super) fn take_early_victim(&mut self, pool: u32, is_idle: bool) -> Option<Evacuee> {
        let room = self.pools[pool as usize].room(self.space.reserve_blocks, is_idle);
        let choice = self.ask_collector(pool, |collector| collector.collect_early(&room))?;
        let block = self.pools[pool as usize].take_early_victim(choice)?;
        Some(self.begin_collecting(Evacuee { is_requested: true, ..Evacuee::new(pool, block, Cause::Gc) }))
    }

    fn begin_collecting(&mut self, victim: Evacuee) -> Evacuee {
        self.sweep(victim.pool, victim.block);
        self.note_victim(victim);
        victim
    }

    /// A victim's valid units in the order that its collector wants. It is empty if they go in their order on flash.
    #[inline(always)]
    pub(super) fn order_of_copies(&mut self, victim: Evacuee) -> Vec<u32> {
        if self.orders_copies && victim.cause == Cause::Gc { self.ask_for_order(victim) } else { Vec::new() }
    }

    /// Translation pages are not shown, and go first.
    #[cold]
    fn ask_for_order(&mut self, Evacuee { pool, block, .. }: Evacuee) -> Vec<u32> {
        let (mut order, mut pages, mut units) = (Vec::new(), Vec::new(), HashMap::<Lpn, u32>::default());
        for unit in 0..self.geometry.units_per_block {
            match self.resident(Address { pool, block, unit }) {
                Some(page) if page < FIRST_TRANSLATION_PAGE => {
                    pages.push(page);
                    units.insert(page, unit);
                }
                Some(_) => order.push(unit),
                None => {}
            }
        }
        let standing = self.pools[pool as usize].standing(block);
        self.ask_collector(pool, |collector| collector.order_copies(standing, &mut pages));
        order.extend(pages.iter().filter_map(|page| units.remove(page)));
        if !units.is_empty() {
            self.pools[pool as usize].run.fail("order_copies must name each of the pages once, and no other");
            order.clear();
        }
        order
    }

    /// Adds those of a victim's `units` that are still valid.
    #[inline(never)]
    pub(super) fn list_valid_among(
        &mut self,
        victim: Evacuee,
        units: impl Iterator<Item = u32>,
        valid: &mut Vec<Valid>,
    ) {
        units.for_each(|unit| self.list_valid(victim.pool, victim.block, unit..unit + 1, valid));
    }
}
