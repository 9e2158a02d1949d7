//! Pages that have left the cache but are remembered.

use crate::base::Lpn;
use crate::collections::{Chain, Links, List, PageMap, page_map_entry};

#[derive(Default)]
struct Ghost {
    page: Lpn,
    chain: Chain,
    list: u8,
}
page_map_entry!(Ghost);

/// `N` queues of page numbers. A ghost has an index, which stays the same through a renaming.
pub(crate) struct Ghosts<const N: usize> {
    map: PageMap<Ghost>,
    links: Links,
    lists: [List; N],
}

impl<const N: usize> Default for Ghosts<N> {
    fn default() -> Self {
        Self { map: PageMap::default(), links: Links::default(), lists: [List::default(); N] }
    }
}

impl<const N: usize> Ghosts<N> {
    pub fn len(&self, list: usize) -> usize {
        self.lists[list].len()
    }

    /// Remembers a page that has no ghost.
    pub fn push(&mut self, list: usize, page: Lpn) -> u32 {
        let (index, _) = self.map.insert(Ghost { page, chain: Chain::default(), list: list as u8 });
        self.links.push(&mut self.lists[list], index);
        index
    }

    /// Forgets the oldest of a list.
    pub fn pop(&mut self, list: usize) -> Option<u32> {
        let index = self.links.pop(&mut self.lists[list])?;
        self.map.remove(index);
        Some(index)
    }

    /// Forgets a page, and returns the index and the list that it had.
    pub fn take(&mut self, page: Lpn) -> Option<(u32, usize)> {
        let index = self.map.find(page)?;
        Some((index, self.forget(index)))
    }

    pub fn forget(&mut self, index: u32) -> usize {
        let list = usize::from(self.map[index].list);
        self.links.remove(&mut self.lists[list], index);
        self.map.remove(index);
        list
    }

    /// Gives `old`'s ghost, if it has one, to `new`. Returns the index of the ghost that `new` had, now forgotten.
    pub fn rename(&mut self, old: Lpn, new: Lpn) -> Option<u32> {
        let replaced = self.take(new).map(|(index, _)| index);
        if let Some(index) = self.map.find(old) {
            self.map.rename(index, new);
        }
        replaced
    }
}
