//! The few running counts that are followed request by request.

use std::ops::{Add, Sub};

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Totals {
    pub pages_read: u64,
    pub pages_written: u64,
    pub read_hits: u64,
    pub write_hits: u64,
    pub programs: u64,
    pub gc_programs: u64,
    pub erases: u64,
}

impl Totals {
    pub fn hit_ratio(&self) -> Option<f64> {
        crate::base::ratio(self.read_hits + self.write_hits, self.pages_read + self.pages_written)
    }

    fn combine(self, other: Self, with: fn(u64, u64) -> u64) -> Self {
        Self {
            pages_read: with(self.pages_read, other.pages_read),
            pages_written: with(self.pages_written, other.pages_written),
            read_hits: with(self.read_hits, other.read_hits),
            write_hits: with(self.write_hits, other.write_hits),
            programs: with(self.programs, other.programs),
            gc_programs: with(self.gc_programs, other.gc_programs),
            erases: with(self.erases, other.erases),
        }
    }
}

impl Add for Totals {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.combine(other, u64::add)
    }
}

impl Sub for Totals {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.combine(other, u64::sub)
    }
}
