//! What `s-ftl` and `leaftl` share: whole translation pages in LRU order, each as small as its encoding makes it.

use foldhash::HashMap;

use super::{Map, MapCache};
use crate::base::Lpn;
use crate::collections::{Chain, Links, List, PageMap, page_map_entry};
use crate::ftl::shape::FlashShape;

/// The entries that are encoded together, unless a translation page has fewer.
const GROUP: u64 = 256;
/// The most encodings that the simulator remembers, which is for 256 GiB of 4 KiB pages.
const MOST_KNOWN: usize = 1 << 18;

#[derive(Clone, Default)]
pub(super) struct Encoded {
    pub bytes: u64,
    /// The entries, counted from the group's first, whose places it gives wrongly.
    pub wrong: Vec<u8>,
}

/// An entry, counted from its group's first, and its physical number if it has one.
#[derive(Clone, Copy)]
pub(super) struct Located {
    pub entry: u8,
    pub place: Option<u64>,
}

/// The entries that are encoded together.
pub(super) struct Group {
    pub entries: u64,
    /// In order. Each of the others is shuffled data, and has a place that follows from no other.
    pub located: Vec<Located>,
}

type Encode = Box<dyn Fn(&Group) -> Encoded + Send>;

#[derive(Default)]
struct Cached {
    /// The translation page's first.
    page: Lpn,
    chain: Chain,
    groups: Vec<Encoded>,
    is_dirty: bool,
}
page_map_entry!(Cached);

pub(super) struct Compressed {
    encode: Encode,
    entries_per_page: u64,
    group: u64,
    most_bytes: u64,
    bytes: u64,
    pages: PageMap<Cached>,
    links: Links,
    by_use: List,
    /// The first pages of the cached groups that have changed. The next lookup encodes them again.
    outdated: Vec<u64>,
    /// By their first pages, groups that have not changed since they were encoded. This only saves the simulator time.
    known: HashMap<u64, Encoded>,
}

impl Compressed {
    pub fn new(shape: &FlashShape, encode: impl Fn(&Group) -> Encoded + Send + 'static) -> Self {
        let (pages, links, by_use, outdated, known) = Default::default();
        let (entries_per_page, most_bytes) = (shape.entries_per_page, shape.map_bytes);
        let group = GROUP.min(entries_per_page);
        Self {
            encode: Box::new(encode),
            entries_per_page,
            group,
            most_bytes,
            bytes: 0,
            pages,
            links,
            by_use,
            outdated,
            known,
        }
    }

    /// The first page of the translation page, and the group within that.
    fn locate(&self, page: u64) -> (Lpn, usize) {
        (Lpn(page - page % self.entries_per_page), (page % self.entries_per_page / self.group) as usize)
    }

    fn encoded(&mut self, first: u64, map: &Map<'_>) -> Encoded {
        if self.known.len() == MOST_KNOWN {
            self.known.clear();
        }
        let locate = |page: Lpn| Located { entry: (page.0 - first) as u8, place: map.place_of(page) };
        let located = || map.unshuffled(Lpn(first), self.group as u16).into_iter().map(locate).collect();
        self.known
            .entry(first)
            .or_insert_with(|| (self.encode)(&Group { entries: self.group, located: located() }))
            .clone()
    }

    /// A run of writes to one group encodes it once, when the run is over.
    fn update(&mut self, writing: Option<u64>, map: &Map<'_>) {
        for first in std::mem::take(&mut self.outdated) {
            let (page, group) = self.locate(first);
            match self.pages.find(page) {
                Some(_) if Some(first) == writing => self.outdated.push(first),
                Some(index) => {
                    let encoded = self.encoded(first, map);
                    self.bytes = self.bytes + encoded.bytes - self.pages[index].groups[group].bytes;
                    self.pages[index].groups[group] = encoded;
                }
                None => {}
            }
        }
    }

    fn make_room(&mut self, bytes: u64, map: &mut Map<'_>) {
        while self.bytes + bytes > self.most_bytes
            && let Some(index) = self.links.pop(&mut self.by_use)
        {
            let victim = &mut self.pages[index];
            self.bytes -= std::mem::take(&mut victim.groups).iter().map(|group| group.bytes).sum::<u64>();
            if victim.is_dirty {
                map.write(victim.page);
            }
            self.pages.remove(index);
        }
    }
}

impl MapCache for Compressed {
    fn lookup(&mut self, page: Lpn, is_write: bool, map: &mut Map<'_>) {
        let ((first, group), offset) = (self.locate(page.0), page.0 % self.group);
        self.update(is_write.then_some(page.0 - offset), map);
        let check = |groups: &[Encoded], map: &mut Map<'_>| {
            if !is_write && groups[group].wrong.contains(&(offset as u8)) {
                map.misread();
            }
        };
        if let Some(index) = self.pages.find(first) {
            self.links.renew(&mut self.by_use, index);
            check(&self.pages[index].groups, map);
            return self.make_room(0, map);
        }
        let starts = (first.0..first.0 + self.entries_per_page).step_by(self.group as usize);
        let groups: Vec<Encoded> = starts.map(|start| self.encoded(start, map)).collect();
        let bytes = groups.iter().map(|group| group.bytes).sum();
        // One that is larger than all the memory serves this lookup alone.
        let fits = bytes <= self.most_bytes;
        self.make_room(if fits { bytes } else { 0 }, map);
        map.read(page, self.entries_per_page);
        check(&groups, map);
        if fits {
            let (index, _) = self.pages.insert(Cached { page: first, groups, ..Cached::default() });
            self.links.push(&mut self.by_use, index);
            self.bytes += bytes;
        }
    }

    fn changed(&mut self, page: Lpn, map: &mut Map<'_>) {
        let first = page.0 - page.0 % self.group;
        self.known.remove(&first);
        let Some(index) = self.pages.find(self.locate(page.0).0) else { return map.write_later(page) };
        self.pages[index].is_dirty = true;
        if !self.outdated.iter().rev().take(8).any(|&known| known == first) {
            self.outdated.push(first);
        }
    }

    fn metadata_bytes(&self) -> u64 {
        self.bytes
    }
}
