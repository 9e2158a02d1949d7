//! An array of any length, whose memory follows the places that have been written.

use foldhash::HashMap;

/// Up to this size it is a plain array, which is faster.
const DENSE_BYTES: usize = 16 << 20;

/// Every place begins with the default value.
pub(crate) struct Sparse<T> {
    len: usize,
    /// Empty until the first write, and for good if it would be too large.
    dense: Vec<T>,
    scattered: HashMap<usize, T>,
}

impl<T: Copy + Default> Sparse<T> {
    pub fn new(len: usize) -> Self {
        Self { len, dense: Vec::new(), scattered: HashMap::default() }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn get(&self, index: usize) -> T {
        self.dense.get(index).or_else(|| self.scattered.get(&index)).copied().unwrap_or_default()
    }

    /// `None` may stand for a place that has never been written.
    pub fn get_mut(&mut self, index: usize) -> Option<&mut T> {
        self.dense.get_mut(index).or_else(|| self.scattered.get_mut(&index))
    }

    pub fn entry(&mut self, index: usize) -> &mut T {
        if self.dense.is_empty() && self.len * size_of::<T>() <= DENSE_BYTES {
            self.dense.resize(self.len, T::default());
        }
        self.dense.get_mut(index).unwrap_or_else(|| self.scattered.entry(index).or_default())
    }

    /// All places that have been written, and perhaps others, in any order.
    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.dense.iter_mut().chain(self.scattered.values_mut())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_huge_one_behaves_like_a_small_one() {
        for len in [10, 1 << 40] {
            let mut values = Sparse::<u8>::new(len);
            *values.entry(len - 1) += 6;
            values.values_mut().for_each(|value| *value /= 2);
            assert_eq!((values.get(0), values.get(len - 1), values.get_mut(len - 1)), (0, 3, Some(&mut 3)));
        }
    }
}
