//! Slots gathered by the aligned run of pages, such as a logical block, that they fall in.

use crate::base::Lpn;
use crate::cache::Slot;
use crate::cache::{Context, Victims};
use crate::collections::{Chain, Links, List, PageMap, grown, page_map_entry};

#[derive(Default)]
struct Group {
    /// The group's number: its first page over its length.
    page: Lpn,
    chain: Chain,
    slots: List,
}
page_map_entry!(Group);

/// A group is known by a small index, and exists while it has a slot.
pub(crate) struct Groups {
    pub group_pages: u64,
    groups: PageMap<Group>,
    links: Links,
    group_of: Vec<u32>,
    sorted: Vec<(Lpn, Slot)>,
}

impl Groups {
    pub fn new(group_pages: u64) -> Self {
        Self {
            group_pages,
            groups: PageMap::default(),
            links: Links::default(),
            group_of: Vec::new(),
            sorted: Vec::new(),
        }
    }

    /// Returns the slot's group, and how many slots that has now.
    pub fn add(&mut self, slot: Slot, page: Lpn) -> (u32, usize) {
        let page = Lpn(page.0 / self.group_pages);
        let new = Group { page, chain: Chain::default(), slots: List::default() };
        let group = self.groups.find(page).unwrap_or_else(|| self.groups.insert(new).0);
        self.links.push(&mut self.groups[group].slots, slot.0);
        *grown(&mut self.group_of, slot.0, 0) = group;
        (group, self.size(group))
    }

    /// Returns the slot's group, and how many slots that has left.
    pub fn remove(&mut self, slot: Slot) -> (u32, usize) {
        let group = self.group_of(slot);
        self.links.remove(&mut self.groups[group].slots, slot.0);
        let left = self.size(group);
        if left == 0 {
            self.groups.remove(group);
        }
        (group, left)
    }

    pub fn group_of(&self, slot: Slot) -> u32 {
        self.group_of[slot.index()]
    }

    pub fn size(&self, group: u32) -> usize {
        self.groups[group].slots.len()
    }

    pub fn count(&self) -> usize {
        self.groups.len()
    }

    /// Evicts a whole group in address order, with its absent pages too if it is to be `padded`.
    pub fn evict(&mut self, group: u32, padded: bool, victims: &mut Victims, context: &Context<'_>) {
        self.sorted.clear();
        self.sorted
            .extend(self.links.iter(&self.groups[group].slots).map(|slot| (context.page_of(Slot(slot)), Slot(slot))));
        self.sorted.sort_unstable();
        let first = self.groups[group].page.0 * self.group_pages;
        // Nothing is gained by rewriting a block that has not changed.
        let padded = padded && self.sorted.iter().any(|&(_, slot)| context.is_dirty(slot));
        let mut next = first;
        for &(page, slot) in &self.sorted {
            if padded {
                (next..page.0 + u64::from(!context.is_dirty(slot))).for_each(|absent| victims.pad(Lpn(absent)));
            }
            victims.push(slot);
            next = page.0 + 1;
        }
        if padded {
            (next..first + self.group_pages).for_each(|absent| victims.pad(Lpn(absent)));
        }
        self.groups.remove(group);
    }
}
