//! Writes whose size is tied to their popularity, as in the Req-block paper's Figures 2 and 3.

use std::collections::VecDeque;

use super::draw::geometric;
use crate::base::Random;
use crate::config::settings::parse_within;

/// A large write can come again until this many pages of others have followed it.
const RECENT_PAGES: u64 = 1024;
/// The mean large write over the least, unless the mean of all writes forbids that.
const LARGE_SPREAD: f64 = 3.0;

/// The three numbers that are fitted.
#[derive(Clone, Copy)]
pub(super) struct Tie {
    /// The share of the pages written that small writes have.
    pub small: f64,
    /// Zipf's exponent for those.
    pub skew: f64,
    /// The share of the large writes that repeat a recent one.
    pub again: f64,
}

impl Tie {
    pub const SYNTAX: &str = "SMALL/SKEW/AGAIN, or none";

    pub fn parse(text: &str) -> Result<Option<Self>, String> {
        match text.split('/').collect::<Vec<_>>()[..] {
            ["none"] => Ok(None),
            [small, skew, again] => Ok(Some(Self {
                small: parse_within(small, Some(0.1..=0.7))?,
                skew: parse_within(skew, Some(0.0..=10.0))?,
                again: parse_within(again, Some(0.0..=0.4))?,
            })),
            _ => Err("expected three numbers such as 0.5/1.2/0.2, or none".into()),
        }
    }
}

pub(super) struct TiedWrites {
    small_limit: u64,
    /// In pages.
    small_mean: f64,
    large_mean: f64,
    small_chance: f64,
    again: f64,
    recent: VecDeque<(u64, u64)>,
    recent_pages: u64,
}

impl TiedWrites {
    /// Writes have `mean` pages, and the small ones up to `small_limit`.
    pub fn new(tie: Tie, mean: f64, small_limit: u64) -> Result<Self, String> {
        // The two kinds' requests for each page written add up to 1 / mean.
        let (limit, large) = (small_limit as f64, 1.0 - tie.small);
        let left_for_small = (1.0 / mean - large / (LARGE_SPREAD * (limit + 1.0))).max(0.0);
        let small_mean = (tie.small / left_for_small).clamp(1.0, limit);
        let small_chance = tie.small / small_mean * mean;
        if small_chance > 0.99 {
            return Err(format!(
                "small writes cannot have {} of the pages and keep the mean size; lower it",
                tie.small
            ));
        }
        Ok(Self {
            small_limit,
            small_mean,
            large_mean: large * mean / (1.0 - small_chance),
            small_chance,
            again: tie.again,
            recent: VecDeque::new(),
            recent_pages: 0,
        })
    }

    /// The first page and the length. `place` finds room for a write, small or not, of about so many pages.
    pub fn draw(
        &mut self,
        random: &mut Random,
        place: impl FnOnce(&mut Random, bool, u64) -> (u64, u64),
    ) -> (u64, u64) {
        if random.chance(self.small_chance) {
            let chance = (self.small_mean - 1.0) / (self.small_limit - 1).max(1) as f64;
            let wanted = 1 + (1..self.small_limit).filter(|_| random.chance(chance)).count() as u64;
            return place(random, true, wanted);
        }
        if random.chance(self.again)
            && let Some(write) = self.recent.remove(random.below(self.recent.len() as u64) as usize)
        {
            self.recent_pages -= write.1;
            return write;
        }
        let wanted = self.small_limit + geometric(random, self.large_mean - self.small_limit as f64);
        let write = place(random, false, wanted);
        self.recent.push_back(write);
        self.recent_pages += write.1;
        while self.recent_pages > RECENT_PAGES
            && let Some((_, pages)) = self.recent.pop_front()
        {
            self.recent_pages -= pages;
        }
        write
    }
}
