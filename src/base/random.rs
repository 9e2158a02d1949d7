//! Seeded randomness that gives the same numbers on every machine.

use std::cell::{Cell, OnceCell};

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

/// Random numbers that are the same on every machine.
#[derive(Debug, Clone)]
pub struct Random(Xoshiro256PlusPlus);

impl Random {
    /// Each `purpose` gets a stream of its own, so that one part's draws never shift another's.
    pub fn new(seed: u64, purpose: &str) -> Self {
        let seed = purpose.bytes().fold(scramble(seed), |state, byte| scramble(state ^ u64::from(byte)));
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    /// 64 of them.
    pub fn bits(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// Uniform in `0..bound`.
    pub fn below(&mut self, bound: u64) -> u64 {
        ((u128::from(self.bits()) * u128::from(bound)) >> 64) as u64
    }

    /// Uniform in `[0, 1)`.
    pub fn unit(&mut self) -> f64 {
        (self.bits() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// True with this probability.
    pub fn chance(&mut self, probability: f64) -> bool {
        self.unit() < probability
    }
}

/// A fixed bijection that spreads every input bit over the output (the SplitMix64 finaliser).
pub(crate) fn scramble(value: u64) -> u64 {
    let value = value.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ (value >> 31)
}

/// A seeded shuffle of `0..size` that is computed both ways and never stored (a Feistel network
/// with cycle walking).
#[derive(Debug, Clone, Copy)]
pub(crate) struct Permutation {
    size: u64,
    half_bits: u32,
    key: u64,
}

impl Permutation {
    const ROUNDS: u64 = 4;

    pub fn new(size: u64, key: u64) -> Self {
        Self { size, half_bits: size.next_power_of_two().ilog2().div_ceil(2).max(1), key }
    }

    pub fn forward(&self, value: u64) -> u64 {
        self.walk(value, |round, half| self.mix(round, half))
    }

    pub fn backward(&self, value: u64) -> u64 {
        self.walk(value, |round, half| self.mix(Self::ROUNDS - 1 - round, half))
    }

    fn mix(&self, round: u64, half: u64) -> u64 {
        scramble(self.key ^ (half << 2) ^ round) & ((1 << self.half_bits) - 1)
    }

    #[inline(always)]
    fn walk(&self, mut value: u64, mix: impl Fn(u64, u64) -> u64) -> u64 {
        loop {
            let (mut left, mut right) = (value >> self.half_bits, value & ((1 << self.half_bits) - 1));
            for round in 0..Self::ROUNDS {
                (left, right) = (right, left ^ mix(round, right));
            }
            value = (right << self.half_bits) | left;
            if value < self.size {
                return value;
            }
        }
    }

    pub fn tabulated_when_hot(self) -> HotPermutation {
        HotPermutation { permutation: self, uses: Cell::new(0), table: OnceCell::new() }
    }
}

/// The same shuffle, with a table of its rounds once that would have paid for itself.
pub(crate) struct HotPermutation {
    permutation: Permutation,
    uses: Cell<u64>,
    /// By half, what each round makes of it.
    table: OnceCell<Vec<[u32; Permutation::ROUNDS as usize]>>,
}

impl HotPermutation {
    #[inline(always)]
    pub fn forward(&self, value: u64) -> u64 {
        match self.table.get() {
            Some(table) => self.permutation.walk(value, |round, half| table[half as usize][round as usize].into()),
            None => self.count_use().forward(value),
        }
    }

    #[inline(always)]
    pub fn backward(&self, value: u64) -> u64 {
        let last = Permutation::ROUNDS - 1;
        match self.table.get() {
            Some(table) => {
                self.permutation.walk(value, |round, half| table[half as usize][(last - round) as usize].into())
            }
            None => self.count_use().backward(value),
        }
    }

    #[inline(never)]
    fn count_use(&self) -> &Permutation {
        let halves = 1 << self.permutation.half_bits;
        self.uses.set(self.uses.get() + 1);
        if self.uses.get() > halves {
            let row = |half| std::array::from_fn(|round| self.permutation.mix(round as u64, half) as u32);
            self.table.get_or_init(|| (0..halves).map(row).collect());
        }
        &self.permutation
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_permutation_is_undone_by_its_inverse() {
        for size in [1, 2, 3, 17, 1000] {
            let permutation = Permutation::new(size, size);
            let hot = permutation.tabulated_when_hot();
            for value in 0..size {
                let image = permutation.forward(value);
                assert!(image < size);
                assert_eq!(permutation.backward(image), value);
                assert_eq!((hot.forward(value), hot.backward(image)), (image, value));
            }
        }
    }
}
