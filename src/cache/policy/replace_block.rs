use foldhash::HashMap;

use super::prelude::*;
use crate::ftl::BlockId;

pub(super) fn spec() -> Spec {
    let build = |setup: &Setup<'_>| {
        let block_pages = setup.shape.pages_per_block as usize;
        let clean_batch = or_scaled(setup, "clean", block_pages);
        ReplaceBlock { block_pages, clean_batch, maps_blocks: setup.shape.maps_blocks, ..ReplaceBlock::default() }
    };
    Spec::policy("replace-block", build)
        .summary("Drops clean pages first, then rewrites the most invalid physical block whole, so that it erases without copies.")
        .source("Pandithurai and Kennady, and patent CN103136121B")
        .frees_ahead(FreesAhead::Batches)
        .fidelity(Fidelity::Reconstruction)
        .parameter(Parameter::integer("clean", 0, 0..=1 << 20, "Clean pages to drop in one eviction; 0 means one block's worth."))
        .reading(
            "Cached pages are grouped by the physical block of their flash copy, and follow it when collection moves it. The \
             blocks are in a list by last use, and written pages with no flash copy wait in the new-page list. An eviction \
             first drops the least recent clean pages. If there are too few it also takes, from the older half of the list \
             (rounded up), the block with the most invalid pages, the oldest among equals; a page is invalid if it is stale \
             or dirty in the cache. That block's dirty pages and its other valid pages, which count as padding, go into the \
             one-block replace buffer, and the oldest new pages fill what room is left. The buffer is written to an erased \
             block of its own, any rest of which is lost, and the old block is left with no valid page. With only new pages \
             cached, a block of those is written. A page map needs dynamic allocation for this. Under a block or hybrid map \
             every page has its fixed place, so new pages too belong to their own block, and the victim is written whole \
             and in order, which makes each merge a switch. It caches read misses unless you set `cache.reads` yourself.",
        )
}

/// Where a page belongs on flash.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Home {
    Physical(BlockId),
    /// Under a map by block: the data block of the logical block that begins with this page.
    Logical(Lpn),
}

/// A block that some cached pages belong to.
struct Block {
    id: Home,
    pages: u32,
    dirty: List,
    /// Those of them whose copies in it are invalid already.
    superseded: u32,
    last_use: u64,
    is_older: bool,
}

/// A row of the page state table.
#[derive(Clone, Copy, Default)]
struct Page {
    block: Option<u32>,
    is_dirty: bool,
    is_superseded: bool,
}

#[derive(Default)]
struct ReplaceBlock {
    block_pages: usize,
    clean_batch: usize,
    maps_blocks: bool,
    pages: Vec<Page>,
    /// A page is in one of: `clean`, `new`, its block's `dirty`.
    page_links: Links,
    clean: List,
    new: List,
    blocks: Slab<Block>,
    index: HashMap<Home, u32>,
    /// The physical-block list, in its two halves.
    block_links: Links,
    older: List,
    younger: List,
    /// The older half, by the pages that a rewrite would have to copy and then by age.
    candidates: IndexedHeap<(u32, u64)>,
    /// Blocks whose rank is out of date.
    lost_a_dirty_page: Vec<Home>,
    clock: u64,
    held: usize,
}

impl ReplaceBlock {
    fn home_of(&self, page: Lpn, context: &Context<'_>) -> Option<Home> {
        if self.maps_blocks {
            return Some(Home::Logical(Lpn(page.0 - page.0 % self.block_pages as u64)));
        }
        context.drive.block_of(page).map(Home::Physical)
    }

    fn rank(&mut self, index: u32, context: &Context<'_>) {
        let block = &self.blocks[index];
        if block.is_older {
            let to_write = match block.id {
                Home::Physical(id) => context.drive.valid_pages(id),
                Home::Logical(_) => self.block_pages as u32,
            };
            let to_copy = to_write.saturating_sub(block.dirty.len() as u32 - block.superseded);
            self.candidates.set(index, (to_copy, block.last_use));
        }
    }

    fn unlist(&mut self, index: u32) {
        let is_older = std::mem::take(&mut self.blocks[index].is_older);
        self.block_links.remove(if is_older { &mut self.older } else { &mut self.younger }, index);
        self.candidates.remove(index);
    }

    fn list_of(&mut self, page: Page) -> (&mut Links, &mut List) {
        let list = match page {
            Page { is_dirty: false, .. } => &mut self.clean,
            Page { block: None, .. } => &mut self.new,
            Page { block: Some(index), .. } => &mut self.blocks[index].dirty,
        };
        (&mut self.page_links, list)
    }

    /// Files a slot where its page now is. A use makes the page and its block the most recent.
    fn file(&mut self, slot: Slot, before: Option<Page>, is_use: bool, context: &Context<'_>) {
        let (home, is_dirty) = (self.home_of(context.page_of(slot), context), context.is_dirty(slot));
        // With `ftl.invalidate = on-write` a dirty page has no flash copy, and stays with the block that had it.
        let last_home = before.and_then(|before| before.block).filter(|_| is_dirty && home.is_none());
        let block = home.or(last_home.map(|index| self.blocks[index].id)).map(|id| self.join_block(id, is_use));
        let page = Page { block, is_dirty, is_superseded: last_home.is_some() };
        if let Some(index) = last_home {
            self.blocks[index].superseded += 1;
        }
        *grown(&mut self.pages, slot.0, page) = page;
        if is_use || page.is_dirty || before.is_none_or(|before| before.is_dirty) {
            if let Some(before) = before { self.unlink(slot, before); }
            let (links, list) = self.list_of(page);
            links.push(list, slot.0);
        }
        let left = before.and_then(|before| self.leave_block(before.block?));
        left.into_iter().chain(block).for_each(|index| self.rank(index, context));
    }

    fn unlink(&mut self, slot: Slot, page: Page) {
        if let Some(index) = page.block.filter(|_| page.is_superseded) {
            self.blocks[index].superseded -= 1;
        }
        let (links, list) = self.list_of(page);
        links.remove(list, slot.0);
    }

    fn join_block(&mut self, id: Home, is_use: bool) -> u32 {
        let known = self.index.get(&id).copied();
        let index = known.unwrap_or_else(|| {
            let block = Block { id, pages: 0, dirty: List::default(), superseded: 0, last_use: 0, is_older: false };
            let index = self.blocks.insert(block);
            self.index.insert(id, index);
            index
        });
        if known.is_none() || is_use {
            if let Some(index) = known { self.unlist(index); }
            self.clock += 1;
            self.blocks[index].last_use = self.clock;
            self.block_links.push(&mut self.younger, index);
        }
        self.blocks[index].pages += 1;
        index
    }

    /// Returns the block if it still has cached pages.
    fn leave_block(&mut self, index: u32) -> Option<u32> {
        self.blocks[index].pages -= 1;
        if self.blocks[index].pages > 0 {
            return Some(index);
        }
        self.unlist(index);
        self.index.remove(&self.blocks[index].id);
        self.blocks.release(index);
        None
    }

    fn refile(&mut self, slot: Slot, is_use: bool, context: &Context<'_>) {
        self.file(slot, Some(self.pages[slot.index()]), is_use, context);
    }

    /// Catches up with write-backs, trims and collection.
    fn follow_flash(&mut self, context: &Context<'_>) {
        let changes = context.drive.take_changes();
        changes.pages.into_iter().filter_map(|page| context.slot_of(page)).for_each(|slot| self.refile(slot, false, context));
        for id in changes.blocks.into_iter().map(Home::Physical).chain(std::mem::take(&mut self.lost_a_dirty_page)) {
            if let Some(index) = self.index.get(&id).copied() { self.rank(index, context); }
        }
    }

    fn balance_halves(&mut self, context: &Context<'_>) {
        while self.older.len() > self.younger.len() + 1
            && let Some(index) = self.older.newest()
        {
            self.unlist(index);
            self.block_links.insert_after(&mut self.younger, None, index);
        }
        while self.older.len() < self.younger.len()
            && let Some(index) = self.block_links.pop(&mut self.younger)
        {
            self.blocks[index].is_older = true;
            self.block_links.push(&mut self.older, index);
            self.rank(index, context);
        }
    }

    /// Gives up as many as `most` of a list's oldest pages, and returns how many.
    fn evict_from(&mut self, list: fn(&Self) -> &List, most: usize, victims: &mut Victims) -> usize {
        let count = most.min(list(self).len());
        for slot in (0..count).filter_map(|_| list(self).oldest().map(Slot).inspect(|&slot| self.remove(slot))) {
            victims.push(slot);
        }
        count
    }

    fn superseded_in(&self, index: u32, context: &Context<'_>) -> Vec<Lpn> {
        let block = &self.blocks[index];
        let slots = self.page_links.iter(&block.dirty).filter(|&slot| self.pages[slot as usize].is_superseded);
        slots.take(block.superseded as usize).map(|slot| context.page_of(Slot(slot))).collect()
    }

    /// Puts a block's `pages` into the replace buffer, and returns how many they are.
    fn rewrite(&mut self, pages: impl Iterator<Item = Lpn>, victims: &mut Victims, context: &Context<'_>) -> usize {
        let mut count = 0;
        for page in pages {
            match context.slot_of(page).filter(|&slot| context.is_dirty(slot)) {
                Some(slot) => victims.extend(Some(slot).inspect(|&slot| self.remove(slot))),
                None => victims.pad(page),
            }
            count += 1;
        }
        count
    }
}

impl Policy for ReplaceBlock {
    fn begin(&mut self, context: &Context<'_>) {
        self.follow_flash(context);
    }

    fn insert(&mut self, slot: Slot, _: Lpn, context: &Context<'_>) {
        self.held += 1;
        self.file(slot, None, true, context);
        self.follow_flash(context);
    }

    fn hit(&mut self, slot: Slot, context: &Context<'_>) {
        self.follow_flash(context);
        self.refile(slot, true, context);
    }

    fn evict(&mut self, victims: &mut Victims, context: &Context<'_>) {
        self.follow_flash(context);
        if self.evict_from(|policy| &policy.clean, self.clean_batch, victims) == self.clean_batch || self.held == 0 {
            return;
        }
        self.balance_halves(context);
        let taken = match self.candidates.least().map(|(_, index)| (index, self.blocks[index].id)) {
            Some((index, Home::Physical(id))) => {
                let pages = self.superseded_in(index, context).into_iter().chain(context.drive.pages_in(id));
                self.rewrite(pages.take(self.block_pages), victims, context)
            }
            Some((_, Home::Logical(first))) => self.rewrite((first.0..).take(self.block_pages).map(Lpn), victims, context),
            None => 0,
        };
        if !self.maps_blocks {
            self.evict_from(|policy| &policy.new, self.block_pages - taken, victims);
            victims.place(Placement::OwnBlock);
        }
    }

    fn remove(&mut self, slot: Slot) {
        let page = self.pages[slot.index()];
        self.held -= 1;
        self.unlink(slot, page);
        if let Some(index) = page.block.and_then(|index| self.leave_block(index))
            && page.is_dirty
            && self.lost_a_dirty_page.last() != Some(&self.blocks[index].id)
        {
            self.lost_a_dirty_page.push(self.blocks[index].id);
        }
    }

    fn rename(&mut self, _: Lpn, _: Lpn, slot: Option<Slot>, context: &Context<'_>) {
        if let Some(slot) = slot { self.refile(slot, false, context); }
    }

    fn needs(&self) -> Needs {
        let needs = Needs::default().prefer("cache.reads", "allocate").flash_changes();
        if self.maps_blocks { needs } else { needs.require("ftl.allocation", "dynamic").require("ftl.gc_unit", "block") }
    }

    fn lists(&self) -> Vec<(&'static str, usize)> {
        vec![("clean", self.clean.len()), ("new", self.new.len()), ("dirty in blocks", self.held - self.clean.len() - self.new.len())]
    }

    fn metadata_bytes(&self) -> Option<u64> {
        Some(metadata(self.held, LIST_NODE_BITS + WORD_BITS + 1) + metadata(self.blocks.len(), GROUP_NODE_BITS))
    }
}
