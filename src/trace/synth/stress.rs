//! A little of everything, for finding faults.

use super::{Built, Draw, Reach, Workload, requests_parameter};
use crate::base::{Op, Random, SECTOR_BYTES};
use crate::config::parameter::{Arguments, Parameter};

fn build(arguments: &Arguments, random: Random, draw: Draw) -> Result<Built, String> {
    let mut random = draw.of(random);
    let (sectors, mut ends) = (arguments.size("footprint") / SECTOR_BYTES, [0; 2]);
    let accesses = Box::new((0..arguments.integer("requests")).map(move |_| {
        let op = [Op::Trim, Op::Flush, Op::Read, Op::Read, Op::Read, Op::Read, Op::Read].get(random.below(20) as usize);
        let (op, unit) = (op.copied().unwrap_or(Op::Write), if random.chance(0.8) { 8 } else { 1 });
        let end = &mut ends[usize::from(op == Op::Read)];
        let first = match random.below(3) {
            0 => *end % sectors,
            1 => random.below(sectors / 16) / unit * unit,
            _ => random.below(sectors) / unit * unit,
        };
        let most = [2, 2, 8, 40][random.below(4) as usize];
        *end = (first + (1 + random.below(most)) * unit).min(sectors);
        if op == Op::Flush { (op, 0, 0) } else { (op, first * SECTOR_BYTES, (*end - first) * SECTOR_BYTES) }
    }));
    let written = std::iter::once(0..sectors * SECTOR_BYTES).collect();
    Ok(Built { accesses, reach: Reach { written, is_stationary: true, uniform: None } })
}

pub(super) fn workload() -> Workload {
    let footprint = Parameter::size("footprint", 1 << 30, 512..=1 << 50, "The range of addresses.");
    let summary =
        "Reads, writes, trims and flushes; hot, scattered and sequential; some not aligned. `nandlab test` uses it.";
    Workload::new("stress", summary, vec![requests_parameter(100_000), footprint], (1000.0, 1.0), Box::new(build))
}
