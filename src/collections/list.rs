//! Doubly linked lists whose nodes are small integers, so that moving one allocates nothing.

const NONE: u32 = u32::MAX;

#[derive(Debug, Clone, Copy)]
struct Link {
    older: u32,
    newer: u32,
}

/// The ends of one list. Its nodes live in a [`Links`] that many lists can share.
#[derive(Debug, Clone, Copy)]
pub(crate) struct List {
    oldest: u32,
    newest: u32,
    len: u32,
}

impl Default for List {
    fn default() -> Self {
        Self { oldest: NONE, newest: NONE, len: 0 }
    }
}

fn present(node: u32) -> Option<u32> {
    (node != NONE).then_some(node)
}

impl List {
    pub fn len(&self) -> usize {
        self.len as usize
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn oldest(&self) -> Option<u32> {
        present(self.oldest)
    }

    pub fn newest(&self) -> Option<u32> {
        present(self.newest)
    }
}

/// The links of all nodes. A node is in at most one list at a time.
#[derive(Debug, Clone, Default)]
pub(crate) struct Links(Vec<Link>);

impl Links {
    /// Adds `node` at the new end.
    #[inline(always)]
    pub fn push(&mut self, list: &mut List, node: u32) {
        let link = Link { older: std::mem::replace(&mut list.newest, node), newer: NONE };
        match self.0.get_mut(node as usize) {
            Some(own) => *own = link,
            None => _ = extend(&mut self.0, node as usize + 1, link),
        }
        match self.0.get_mut(link.older as usize) {
            Some(older) => older.newer = node,
            None => list.oldest = node,
        }
        list.len += 1;
    }

    /// Adds `node` just newer than `older`, or with none at the old end.
    pub fn insert_after(&mut self, list: &mut List, older: Option<u32>, node: u32) {
        let older = older.unwrap_or(NONE);
        let newer = *self.newer_than(list, older);
        let link = Link { older, newer };
        *grown(&mut self.0, node, link) = link;
        *self.newer_than(list, link.older) = node;
        *self.older_than(list, link.newer) = node;
        list.len += 1;
    }

    #[inline(always)]
    pub fn remove(&mut self, list: &mut List, node: u32) {
        let link = self.0[node as usize];
        *self.newer_than(list, link.older) = link.newer;
        *self.older_than(list, link.newer) = link.older;
        list.len -= 1;
    }

    /// Takes the oldest node out.
    #[inline(always)]
    pub fn pop(&mut self, list: &mut List) -> Option<u32> {
        let node = list.oldest;
        list.oldest = self.0.get(node as usize)?.newer;
        match self.0.get_mut(list.oldest as usize) {
            Some(newer) => newer.older = NONE,
            None => list.newest = NONE,
        }
        list.len -= 1;
        Some(node)
    }

    /// Makes `node` the newest of its list.
    pub fn renew(&mut self, list: &mut List, node: u32) {
        self.remove(list, node);
        self.push(list, node);
    }

    pub fn newer(&self, node: u32) -> Option<u32> {
        present(self.0[node as usize].newer)
    }

    /// The nodes from oldest to newest.
    pub fn iter(&self, list: &List) -> impl Iterator<Item = u32> + use<'_> {
        std::iter::successors(list.oldest(), |&node| self.newer(node))
    }

    fn newer_than<'a>(&'a mut self, list: &'a mut List, node: u32) -> &'a mut u32 {
        self.0.get_mut(node as usize).map_or(&mut list.oldest, |link| &mut link.newer)
    }

    fn older_than<'a>(&'a mut self, list: &'a mut List, node: u32) -> &'a mut u32 {
        self.0.get_mut(node as usize).map_or(&mut list.newest, |link| &mut link.older)
    }
}

/// `values[index]`, growing the table with `filler` if it is too short.
#[inline(always)]
pub(crate) fn grown<T: Clone>(values: &mut Vec<T>, index: u32, filler: T) -> &mut T {
    let index = index as usize;
    if index < values.len() { &mut values[index] } else { extend(values, index + 1, filler) }
}

/// Returns the last value.
#[cold]
fn extend<T: Clone>(values: &mut Vec<T>, len: usize, filler: T) -> &mut T {
    values.resize(len, filler);
    &mut values[len - 1]
}

/// Values under small reusable indices, to be linked by [`Links`].
#[derive(Debug, Clone)]
pub(crate) struct Slab<T> {
    values: Vec<T>,
    vacant: Vec<u32>,
}

impl<T> Default for Slab<T> {
    fn default() -> Self {
        Self { values: Vec::new(), vacant: Vec::new() }
    }
}

impl<T> Slab<T> {
    /// All inline: a value that went to a cold function would be built on the stack, and copying it from there stalls.
    #[inline(always)]
    pub fn insert(&mut self, value: T) -> u32 {
        if let Some(index) = self.vacant.pop() {
            self.values[index as usize] = value;
            return index;
        }
        self.values.push(value);
        self.values.len() as u32 - 1
    }

    /// The value stays readable until its index is given out again.
    pub fn release(&mut self, index: u32) {
        self.vacant.push(index);
    }

    pub fn len(&self) -> usize {
        self.values.len() - self.vacant.len()
    }
}

impl<T> std::ops::Index<u32> for Slab<T> {
    type Output = T;
    fn index(&self, index: u32) -> &T {
        &self.values[index as usize]
    }
}

impl<T> std::ops::IndexMut<u32> for Slab<T> {
    fn index_mut(&mut self, index: u32) -> &mut T {
        &mut self.values[index as usize]
    }
}
