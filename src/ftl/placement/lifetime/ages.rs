//! Time in octaves, scaled to the drive.

/// Band 0 ends after a 1,024th of the pages that the flash holds have been written, and each other twice as late.
pub(super) type Band = usize;
pub(super) const BANDS: usize = 16;

#[derive(Clone, Copy)]
pub(super) struct Ages {
    pub unit: u64,
}

impl Ages {
    pub fn new(flash_pages: u64) -> Self {
        Self { unit: (flash_pages >> 10).max(1) }
    }

    pub fn band(self, age: u64) -> Band {
        ((u64::BITS - (age / self.unit).leading_zeros()) as Band).min(BANDS - 1)
    }

    pub fn middle(self, band: Band) -> u64 {
        (self.unit << band) * 3 / 4
    }
}
