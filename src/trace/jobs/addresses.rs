//! Which block of its region a job goes to next, by `random_distribution`.

use super::Options;
use crate::base::{Permutation, Random, Result};
use crate::trace::synth::Zipf;

/// fio's bell is the mean of so many uniform draws.
const BELL_DRAWS: u32 = 12;

#[derive(Clone)]
pub(super) enum Addresses {
    /// Each block once before any comes again, as with fio's random map. It has the count so far.
    Shuffled(Permutation, u64),
    Uniform,
    Zipf(Zipf),
    /// With the power of a uniform draw.
    Pareto(f64, Permutation),
    /// With the share of the region by which it is widened.
    Normal(f64, Permutation),
    /// Each zone's share of the requests, and of the region.
    Zoned(Vec<(f64, f64)>),
}

/// The index of one of `shares`, which add up to about 1.
pub(super) fn draw_share(shares: impl Iterator<Item = f64>, random: &mut Random) -> usize {
    let mut left = random.unit();
    let passed = shares.enumerate().filter(|&(_, share)| share > 0.0).map_while(|(at, share)| {
        let is_reached = left >= 0.0;
        left -= share;
        is_reached.then_some(at)
    });
    passed.last().unwrap_or(0)
}

impl Addresses {
    /// The region has `blocks` places for a request, and `bytes`.
    pub fn new(
        options: &Options,
        (blocks, bytes): (u64, u64),
        has_one_size: bool,
        random: &mut Random,
    ) -> Result<Self> {
        let shuffle = Permutation::new(blocks, random.bits());
        let text = options.text("random_distribution").unwrap_or_else(|| "random".into());
        let (name, rest) = text.split_once(':').unwrap_or((&text, ""));
        let number = |default: f64| if rest.is_empty() { Some(default) } else { rest.parse::<f64>().ok() };
        let absolute = |zone: &str| {
            let (percent, size) = zone.split_once('/')?;
            Some((percent.parse().ok()?, options.quantity(size)? as f64 / bytes as f64))
        };
        let zoned = |zones: Vec<(u64, f64)>| {
            let zones: Vec<_> = zones.into_iter().map(|(percent, size)| (percent as f64 / 100.0, size)).collect();
            let (requests, size) = zones.iter().fold((0.0, 0.0), |sums, zone| (sums.0 + zone.0, sums.1 + zone.1));
            ((requests - 1.0).abs() < 1e-6 && size < 1.0 + 1e-9).then_some(Self::Zoned(zones))
        };
        let addresses = match name {
            "random" if has_one_size && !options.is_on("norandommap") => Some(Self::Shuffled(shuffle, 0)),
            "random" => Some(Self::Uniform),
            "zipf" => number(1.1)
                .filter(|skew| (0.0..=100.0).contains(skew))
                .map(|skew| Self::Zipf(Zipf::new(blocks, skew, random))),
            "pareto" => number(0.2)
                .filter(|&share| share > 0.0 && share < 1.0)
                .map(|share| Self::Pareto(libm::log(share) / libm::log(1.0 - share), shuffle)),
            "normal" => number(0.0)
                .filter(|percent| (0.0..100.0).contains(percent))
                .map(|percent| Self::Normal((percent / 100.0).min(0.5), shuffle)),
            "zoned" => options.split(rest).and_then(zoned),
            "zoned_abs" => rest.split(':').map(absolute).collect::<Option<_>>().and_then(zoned),
            _ => None,
        };
        addresses.ok_or_else(|| options.unreadable("random_distribution"))
    }

    pub fn draw(&mut self, blocks: u64, random: &mut Random) -> u64 {
        let at = |share: f64| ((share * blocks as f64) as u64).min(blocks - 1);
        match self {
            Self::Shuffled(shuffle, count) => {
                if *count == blocks {
                    (*shuffle, *count) = (Permutation::new(blocks, random.bits()), 0);
                }
                *count += 1;
                shuffle.forward(*count - 1)
            }
            Self::Uniform => random.below(blocks),
            Self::Zipf(zipf) => zipf.draw(random),
            Self::Pareto(power, shuffle) => shuffle.forward(at(libm::pow(random.unit(), *power))),
            Self::Normal(width, shuffle) => {
                let bell = (0..BELL_DRAWS).map(|_| random.unit()).sum::<f64>() / f64::from(BELL_DRAWS);
                shuffle.forward(at(bell + (random.unit() - 0.5) * *width))
            }
            Self::Zoned(zones) => {
                let zone = draw_share(zones.iter().map(|zone| zone.0), random);
                at(zones[..zone].iter().map(|zone| zone.1).sum::<f64>() + random.unit() * zones[zone].1)
            }
        }
    }
}
