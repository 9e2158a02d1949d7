//! A queue for the hottest loops. Its length in memory is a power of two, which makes each step about half as long as a
//! `VecDeque`'s.

pub(crate) struct Ring<T> {
    /// Empty until the first item comes.
    items: Vec<T>,
    /// Their number less one.
    mask: usize,
    head: usize,
    len: usize,
}

impl<T> Default for Ring<T> {
    fn default() -> Self {
        Self { items: Vec::new(), mask: 0, head: 0, len: 0 }
    }
}

impl<T: Copy + Default> Ring<T> {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Adds an item for the caller to fill in, which saves the copy of a large one.
    #[inline(always)]
    pub fn push_back(&mut self) -> &mut T {
        if self.len == self.items.len() {
            self.grow();
        }
        let place = self.len;
        self.len += 1;
        &mut self[place]
    }

    pub fn push_front(&mut self, item: T) {
        if self.len == self.items.len() {
            self.grow();
        }
        self.head = self.head.wrapping_sub(1) & self.mask;
        self[0] = item;
        self.len += 1;
    }

    /// It is not empty.
    #[inline(always)]
    pub fn take_first(&mut self) -> &T {
        let first = self.head;
        self.head = (first + 1) & self.mask;
        self.len -= 1;
        &self.items[first]
    }

    /// Takes time in proportion to `place`.
    #[inline(always)]
    pub fn remove(&mut self, place: usize) {
        for earlier in (0..place).rev() {
            self[earlier + 1] = self[earlier];
        }
        self.take_first();
    }

    #[cold]
    #[inline(never)]
    fn grow(&mut self) {
        self.items.rotate_left(self.head);
        self.items.resize((2 * self.len).max(4), T::default());
        self.mask = self.items.len() - 1;
        self.head = 0;
    }
}

impl<T> std::ops::Index<usize> for Ring<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, place: usize) -> &T {
        &self.items[(self.head + place) & self.mask]
    }
}

impl<T> std::ops::IndexMut<usize> for Ring<T> {
    #[inline(always)]
    fn index_mut(&mut self, place: usize) -> &mut T {
        &mut self.items[(self.head + place) & self.mask]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Random;

    #[test]
    fn agrees_with_a_vector() {
        let (mut random, mut ring, mut items) = (Random::new(1, "ring"), Ring::default(), Vec::new());
        for item in 0..2000 {
            match random.below(5) {
                0 if !items.is_empty() => assert_eq!(*ring.take_first(), items.remove(0)),
                1 if !items.is_empty() => {
                    let place = random.below(items.len() as u64) as usize;
                    ring.remove(place);
                    items.remove(place);
                }
                2 => {
                    ring.push_front(item);
                    items.insert(0, item);
                }
                _ => {
                    *ring.push_back() = item;
                    items.push(item);
                }
            }
            assert_eq!(Vec::from_iter((0..ring.len()).map(|place| ring[place])), items);
        }
    }
}
