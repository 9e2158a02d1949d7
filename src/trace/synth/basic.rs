//! The textbook address patterns.

use super::draw::{SizeMix, Zipf};
use super::{Built, Draw, Reach, Workload, requests_parameter};
use crate::base::{Bytes, Op, Random};
use crate::config::parameter::{Arguments, Parameter};

/// Picks the first of `units` address units for a request that is so many units long.
type Pattern = Box<dyn FnMut(&mut Random, u64) -> u64 + Send>;
type NewPattern = fn(&Arguments, Span, &mut Random) -> Pattern;

#[derive(Clone, Copy)]
struct Span {
    units: u64,
    /// How many units the earlier draws have asked for.
    drawn: u128,
}

fn uniform(_: &Arguments, Span { units, .. }: Span, _: &mut Random) -> Pattern {
    Box::new(move |random, length| random.below(units - length + 1))
}

fn zipf(arguments: &Arguments, Span { units, .. }: Span, random: &mut Random) -> Pattern {
    let zipf = Zipf::new(units, arguments.number("skew"), random);
    Box::new(move |random, length| zipf.draw(random).min(units - length))
}

fn hot_cold(arguments: &Arguments, Span { units, .. }: Span, _: &mut Random) -> Pattern {
    let (hot, share) =
        (((units as f64 * arguments.number("hot-space")) as u64).max(1), arguments.number("hot-requests"));
    Box::new(move |random, length| {
        let start = if random.chance(share) { random.below(hot) } else { hot + random.below(units - hot) };
        start.min(units - length)
    })
}

fn sequential(_: &Arguments, Span { units, drawn }: Span, _: &mut Random) -> Pattern {
    let mut next = (drawn % u128::from(units)) as u64;
    Box::new(move |_, length| {
        let start = if next + length > units { 0 } else { next };
        next = start + length;
        start
    })
}

fn mixed(arguments: &Arguments, span: Span, random: &mut Random) -> Pattern {
    let share = arguments.number("sequential");
    let mut stream = sequential(arguments, Span { drawn: (span.drawn as f64 * share) as u128, ..span }, random);
    let mut popular = zipf(arguments, span, random);
    Box::new(move |random, length| if random.chance(share) { stream(random, length) } else { popular(random, length) })
}

fn build(
    arguments: &Arguments,
    mut random: Random,
    draw: Draw,
    new_pattern: NewPattern,
    is_uniform: bool,
) -> Result<Built, String> {
    let (sizes, footprint, reads) =
        (SizeMix::parse(arguments.choice("size"))?, arguments.size("footprint"), arguments.number("reads"));
    let unit = sizes.smallest();
    let units = footprint / unit;
    if sizes.largest().div_ceil(unit) > units {
        return Err(format!("a request of {} does not fit in the footprint; raise it", Bytes(sizes.largest())));
    }
    let uniform = is_uniform.then_some(sizes.largest());
    let requests = arguments.integer("requests");
    let drawn = u128::from(draw.0) * u128::from(requests) * u128::from(sizes.mean()) / u128::from(unit);
    let mut pattern = new_pattern(arguments, Span { units, drawn }, &mut random);
    let mut random = draw.of(random);
    let accesses = Box::new((0..requests).map(move |_| {
        let op = if random.chance(reads) { Op::Read } else { Op::Write };
        let length = sizes.draw(&mut random);
        (op, pattern(&mut random, length.div_ceil(unit)) * unit, length)
    }));
    let written = Vec::from_iter((reads < 1.0).then_some(0..units * unit));
    Ok(Built { accesses, reach: Reach { written, is_stationary: true, uniform } })
}

pub(super) fn workloads() -> Vec<Workload> {
    let share = |name, default, help| Parameter::number(name, default, 0.0..=1.0, help);
    let skew = || Parameter::number("skew", 1.0, 0.0..=10.0, "Zipf's exponent.");
    let workload = |name: &'static str, summary, (size, reads), own: Vec<Parameter>, pattern: NewPattern| {
        let check = |text: &str| SizeMix::parse(text).map(drop);
        let common = [
            requests_parameter(100_000),
            Parameter::size("footprint", 1 << 30, 512..=1 << 50, "The range of addresses."),
            Parameter::text(
                "size",
                size,
                SizeMix::SYNTAX,
                check,
                "Request sizes; addresses are multiples of the smallest.",
            ),
            share("reads", reads, "Share of the requests that read."),
        ];
        let build = Box::new(move |arguments: &Arguments, random, draw| {
            build(arguments, random, draw, pattern, name == "uniform")
        });
        Workload::new(name, summary, common.into_iter().chain(own).collect(), (1000.0, 1.0), build)
    };
    let hot = vec![
        share("hot-space", 0.2, "Share of the addresses that are hot."),
        share("hot-requests", 0.8, "Share of the requests that go there."),
    ];
    let mix = vec![skew(), share("sequential", 0.3, "Share of the requests in the sequential stream.")];
    vec![
        workload("uniform", "Every address is equally likely.", ("4KiB", 0.0), vec![], uniform),
        workload(
            "zipf",
            "Popularity follows Zipf's law, scattered over the addresses.",
            ("4KiB", 0.0),
            vec![skew()],
            zipf,
        ),
        workload("hot-cold", "A hot region takes most requests.", ("4KiB", 0.0), hot, hot_cold),
        workload("sequential", "Each request starts where the last one ended.", ("128KiB", 0.0), vec![], sequential),
        workload("mixed", "A sequential stream among Zipf requests.", ("4KiB*6/16KiB*3/128KiB", 0.3), mix, mixed),
    ]
}
