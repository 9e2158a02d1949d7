use super::prelude::*;
use crate::base::Random;
use crate::config::settings::parse_within;

pub(super) fn spec() -> Spec {
    let check = |text: &str| probabilities(text).map(drop);
    Spec::admission("procache", ProCache::new)
        .summary("Admits a small write with a small probability, so that data written often gets in and the rest does not.")
        .source("Baek, Cho and Choi, PLoS ONE 2017")
        .parameter(Parameter::text("p", "0.1", "0 to 1, or P/P/…", check, "The probability; or one each for writes of up to 1, 2, 4, … pages.").with_numbers(0.0..=1.0))
        .parameter(cutoff_parameter().or_default_to(|given| given.choice("p").contains('/').then_some("1GiB")))
        .parameter(Parameter::choice("adapt", &["none", "p", "cutoff", "both"], "What follows the replacement rate."))
        .reading(
            "It decides once for each write. One whose pages are all cached is updated in place, whatever its size. Otherwise \
             one that is over the cutoff or fails the draw goes to flash, and takes its cached pages with it. Algorithm 1 \
             calls a write of exactly the cutoff cold, but the paper's experiments admit it, and so do we. A list of \
             probabilities lifts the cutoff unless you give one: its last serves all larger writes, so end it with 0 to keep \
             those out. The paper only suggests adapting, so that rule \
             is our reconstruction: after each cache's worth of pages written, p and the cutoff halve if more pages were \
             evicted than updated in place, and double if fewer than a quarter as many. p stays between 1/64 of its start \
             and 1, and the cutoff between one page and 1 MiB or its start.",
        )
}

fn probabilities(text: &str) -> Result<Vec<f64>, String> {
    text.split('/').map(|p| parse_within(p, Some(0.0..=1.0))).collect()
}

/// Pages since the last adaptation.
#[derive(Default)]
struct Window {
    written: u64,
    updated: u64,
    evicted: u64,
}

struct ProCache {
    by_size_class: Vec<f64>,
    /// What adaptation has multiplied the probabilities by.
    factor: f64,
    cutoff: u64,
    adapts_p: bool,
    /// The cutoff's bounds, if it adapts.
    cutoff_range: Option<(u64, u64)>,
    window_pages: u64,
    window: Window,
    /// Writes within the cutoff, and those of them that were wholly cached.
    small_writes: u64,
    small_hits: u64,
    random: Random,
}

impl ProCache {
    fn new(setup: &Setup<'_>) -> Self {
        let (adapt, cutoff) = (setup.choice("adapt"), setup.size("cutoff"));
        Self {
            by_size_class: probabilities(setup.choice("p")).unwrap_or_default(),
            factor: 1.0,
            cutoff,
            adapts_p: matches!(adapt, "p" | "both"),
            cutoff_range: matches!(adapt, "cutoff" | "both").then_some((setup.shape.page_bytes, cutoff.max(1 << 20))),
            window_pages: setup.shape.slots as u64,
            window: Window::default(),
            small_writes: 0,
            small_hits: 0,
            random: Random::new(setup.shape.seed, "procache"),
        }
    }

    fn probability(&self, pages: u64) -> f64 {
        let class = (pages.next_power_of_two().ilog2() as usize).min(self.by_size_class.len() - 1);
        (self.by_size_class[class] * self.factor).min(1.0)
    }

    fn adapt(&mut self) {
        let Window { updated, evicted, .. } = std::mem::take(&mut self.window);
        let change = if evicted > updated { 0.5 } else if evicted * 4 <= updated { 2.0 } else { 1.0 };
        if self.adapts_p {
            let least = self.by_size_class.iter().copied().filter(|&p| p > 0.0).fold(1.0, f64::min);
            self.factor = (self.factor * change).clamp(1.0 / 64.0, 1.0 / least);
        }
        if let Some((least, most)) = self.cutoff_range {
            self.cutoff = ((self.cutoff as f64 * change) as u64).clamp(least, most);
        }
    }
}

impl Admission for ProCache {
    fn request(&mut self, context: &Context<'_>) -> Decision {
        if self.window.written >= self.window_pages {
            self.adapt();
        }
        let (pages, is_cached) = (context.command.pages, context.is_wholly_cached());
        self.window.written += pages;
        self.window.updated += if is_cached { pages } else { 0 };
        let (probability, is_small) = (self.probability(pages), context.command.bytes <= self.cutoff);
        self.small_writes += u64::from(is_small);
        self.small_hits += u64::from(is_small && is_cached);
        if is_cached || is_small && self.random.chance(probability) { Decision::Admit } else { Decision::Reject }
    }

    fn evicted(&mut self, pages: u64) {
        self.window.evicted += pages;
    }

    fn figures(&self) -> Vec<(&'static str, f64)> {
        let small_hits = crate::base::ratio(self.small_hits, self.small_writes).map(|share| ("small_write_hit_ratio", share));
        [("p", self.probability(1)), ("cutoff_bytes", self.cutoff as f64)].into_iter().chain(small_hits).collect()
    }

    fn reset_figures(&mut self) {
        self.small_writes = 0;
        self.small_hits = 0;
    }
}
