//! Map caches, placers, collectors and SLC managers that are Python objects.

use std::cell::RefCell;

use nandlab::part::{
    Collector, FoldOccasion, Lpn, Map, MapCache, Needs, Origin, Page, Placer, Region, Room, SlcManager, Standing,
    Victim,
};
use pyo3::prelude::*;

use crate::answers::{each_item, wrong_answer};
use crate::object::{adapter, common_methods};
use crate::views::{self, Block, Indices, MAP, MapVisitor};

fn lending(map: &mut Map<'_>, call: impl FnOnce()) {
    let map = RefCell::new(map);
    MAP.set(&|visit: MapVisitor<'_>| visit(&mut map.borrow_mut()), call);
}

adapter!(PyMapCache: lookup changed);

impl MapCache for PyMapCache {
    common_methods!();

    fn lookup(&mut self, page: Lpn, is_write: bool, map: &mut Map<'_>) {
        lending(map, || self.object.tell(&self.lookup, (page.0, is_write, views::Map)));
    }

    fn changed(&mut self, page: Lpn, map: &mut Map<'_>) {
        lending(map, || self.object.tell(&self.changed, (page.0, views::Map)));
    }

    fn metadata_bytes(&self) -> u64 {
        self.object.metadata_bytes().unwrap_or(0)
    }
}

const STREAM: &str = "a stream, which is a whole number from 0 up";
const YES_OR_NO: &str = "True or False";

adapter!(PyPlacer: write copy trim collect enters_slc; indices: Indices);

impl PyPlacer {
    fn shown(&self, page: &Page) -> views::Page {
        views::Page(*page, self.indices.clone())
    }
}

impl Placer for PyPlacer {
    common_methods!();

    fn write(&mut self, page: &Page, origin: &Origin) -> usize {
        self.object.get(&self.write, (self.shown(page), views::Origin::from(origin)), STREAM).unwrap_or(0)
    }

    fn copy(&mut self, page: &Page) -> usize {
        self.object.get(&self.copy, (self.shown(page),), STREAM).unwrap_or(0)
    }

    fn trim(&mut self, page: &Page) {
        self.object.tell(&self.trim, (self.shown(page),));
    }

    fn collect(&mut self, victim: &Victim) {
        self.object.tell(&self.collect, (views::Victim::from(victim),));
    }

    fn enters_slc(&mut self, page: &Page, origin: &Origin) -> bool {
        self.object.get(&self.enters_slc, (self.shown(page), views::Origin::from(origin)), YES_OR_NO).unwrap_or(true)
    }

    fn metadata_bytes(&self) -> u64 {
        self.object.metadata_bytes().unwrap_or(0)
    }

    fn indexes_preconditioned(&self) -> bool {
        false
    }
}

const BLOCK: &str = "the number of a block, as in block.block";

adapter!(PyCollector: add lose_page remove choose read collect_early order_copies);

impl PyCollector {
    /// Nothing shows whether it looks at a block's reads.
    fn add_needs(&self, needs: Needs) -> Needs {
        if self.order_copies.exists() { needs.block_activity().copy_order() } else { needs.block_activity() }
    }
}

impl Collector for PyCollector {
    common_methods!(Self::add_needs);

    fn add(&mut self, block: Standing) {
        self.object.tell(&self.add, (Block::from(&block),));
    }

    fn lose_page(&mut self, block: Standing) {
        self.object.tell(&self.lose_page, (Block::from(&block),));
    }

    fn remove(&mut self, block: Standing) {
        self.object.tell(&self.remove, (Block::from(&block),));
    }

    fn choose(&mut self, seals: u64) -> Option<u32> {
        self.object.get(&self.choose, (seals,), BLOCK)?
    }

    fn read(&mut self, block: Standing) {
        self.object.tell(&self.read, (Block::from(&block),));
    }

    fn collect_early(&mut self, room: &Room) -> Option<u32> {
        self.object.get(&self.collect_early, (views::Room::from(room),), BLOCK)?
    }

    fn order_copies(&mut self, block: Standing, pages: &mut [Lpn]) {
        let (given, mut order) = (Vec::from_iter(pages.iter().map(|page| page.0)), Vec::new());
        self.object.ask(&self.order_copies, |ask| {
            let answer = ask.call1((Block::from(&block), &given))?;
            each_item(&self.order_copies, &answer, given.len(), |item| {
                Ok(item.map(|page| order.push(Lpn(page))).is_ok())
            })?;
            if order.len() < pages.len() {
                return Err(wrong_answer(&self.order_copies, "all the pages that it is given", &answer));
            }
            pages.copy_from_slice(&order);
            Ok(())
        });
    }

    fn metadata_bytes(&self) -> u64 {
        self.object.metadata_bytes().unwrap_or(0)
    }
}

adapter!(PySlcManager: size admit fold keep read);

/// Gives the answers of the methods that a class leaves out.
struct Usual;

impl SlcManager for Usual {}

impl SlcManager for PySlcManager {
    common_methods!();

    fn size(&mut self, region: &Region<'_>) -> u32 {
        // Any whole number is taken, since one outside the bounds stands for the nearer bound.
        let ask = || self.object.get::<i128>(&self.size, (views::Region::from(region),), "a whole number of blocks");
        let answer = self.size.exists().then(ask).flatten();
        answer.map_or_else(|| Usual.size(region), |blocks| blocks.clamp(0, u32::MAX.into()) as u32)
    }

    fn admit(&mut self, page: Lpn, was_in_region: bool, origin: &Origin) -> bool {
        self.object.get(&self.admit, (page.0, was_in_region, views::Origin::from(origin)), YES_OR_NO).unwrap_or(true)
    }

    fn fold(&mut self, region: &Region<'_>, occasion: FoldOccasion) -> Option<u32> {
        let name = match occasion {
            FoldOccasion::Needed => "needed",
            FoldOccasion::Idle => "idle",
            _ => "early",
        };
        let ask = || self.object.get(&self.fold, (views::Region::from(region), name), BLOCK);
        self.fold.exists().then(ask).flatten().unwrap_or_else(|| Usual.fold(region, occasion))
    }

    fn keep(&mut self, page: Lpn) -> bool {
        self.object.get(&self.keep, (page.0,), YES_OR_NO).unwrap_or(false)
    }

    fn read(&mut self, page: Lpn, is_in_region: bool) -> bool {
        self.object.get(&self.read, (page.0, is_in_region), YES_OR_NO).unwrap_or(false)
    }

    fn metadata_bytes(&self) -> u64 {
        self.object.metadata_bytes().unwrap_or(0)
    }
}
