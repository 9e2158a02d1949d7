//! Seeded synthetic workloads, named like `zipf:skew=1.1:requests=100000`.

mod basic;
mod desktop;
mod draw;
mod stand_in;
mod stress;
mod tied;

use std::ops::Range;

use super::format::Opened;
use super::sink::{Records, Sink};
use crate::base::{Error, Op, Random, Request, Result, unknown};
use crate::config::parameter::{Arguments, Parameter};
use draw::Arrivals;
pub(crate) use draw::Draw;
pub(super) use draw::{Zipf, exponential};
pub(crate) use stand_in::table_row;

/// A request without its time: the operation, the offset and the length.
type Access = (Op, u64, u64);
type Accesses = Box<dyn Iterator<Item = Access> + Send>;
type Build = Box<dyn Fn(&Arguments, Random, Draw) -> Result<Built, String>>;

struct Built {
    accesses: Accesses,
    reach: Reach,
}

/// What all draws of a workload have in common.
pub(crate) struct Reach {
    /// The bytes that any of them may write.
    pub written: Vec<Range<u64>>,
    /// Whether any part of a draw is like any other.
    pub is_stationary: bool,
    /// If every address is as likely as any other, the length of its longest request.
    pub uniform: Option<u64>,
}

pub(crate) struct Workload {
    pub name: String,
    pub summary: String,
    pub parameters: Vec<Parameter>,
    build: Build,
}

impl Workload {
    /// Adds the parameters that all workloads have.
    fn new(name: &str, summary: &str, mut parameters: Vec<Parameter>, (rate, burst): (f64, f64), build: Build) -> Self {
        parameters.extend([
            Parameter::number("rate", rate, 0.001..=1e9, "Mean requests a second."),
            Parameter::number("burst", burst, 1.0..=1e6, "Mean requests in a burst; 1 gives Poisson arrivals."),
            Parameter::integer("seed", 1, 0..=u64::MAX, "Seed of all its random choices."),
        ]);
        Self { name: name.into(), summary: summary.into(), parameters, build }
    }
}

fn requests_parameter(default: u64) -> Parameter {
    Parameter::integer("requests", default, 1..=1_000_000_000_000, "How many requests.")
}

pub(crate) fn workloads() -> Vec<Workload> {
    basic::workloads()
        .into_iter()
        .chain([desktop::workload(), stress::workload()])
        .chain(stand_in::workloads())
        .collect()
}

struct Generator {
    accesses: Accesses,
    arrivals: Arrivals,
}

pub(super) fn open(text: &str, draw: Draw) -> Result<(Opened, Reach)> {
    let mut parts = text.split(':');
    let (name, workloads) = (parts.next().unwrap_or_default().trim(), workloads());
    let Some(workload) = workloads.iter().find(|workload| workload.name.eq_ignore_ascii_case(name)) else {
        let known = workloads.iter().map(|workload| workload.name.as_str());
        return Err(Error::settings(unknown("workload", name, known) + " `nandlab list workloads` shows all"));
    };
    let arguments = Arguments::parse(&workload.parameters, parts).map_err(Error::settings)?;
    let seed = arguments.integer("seed");
    let Built { accesses, reach } =
        (workload.build)(&arguments, Random::new(seed, "workload"), draw).map_err(Error::settings)?;
    let requests = accesses.size_hint().1.map(|count| count as u64);
    let arrivals =
        Arrivals::new(arguments.number("rate"), arguments.number("burst"), draw.of(Random::new(seed, "arrivals")));
    let synthetic = Some(format!("{}{arguments}", workload.name));
    let records = Box::new(Generator { accesses, arrivals });
    Ok((Opened { synthetic, requests, is_ordered: true, ..Opened::new("synthetic", records) }, reach))
}

impl Records for Generator {
    fn read(&mut self, sink: &mut Sink) -> Result<bool> {
        for _ in 0..8192 {
            let Some((op, offset, length)) = self.accesses.next() else { return Ok(false) };
            sink.push(b"0", Request::new(self.arrivals.next(), op, offset, length)).map_err(Error::settings)?;
        }
        Ok(true)
    }
}
