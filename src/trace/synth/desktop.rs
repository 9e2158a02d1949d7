//! The ProCache paper's Algorithm 2 as block writes.
//!
//! The paper gives each step's volume and character, and ext4's 1 KiB blocks. The request sizes and
//! the file system's bookkeeping here are our own assumptions.

use super::draw::{Zipf, geometric};
use super::{Access, Built, Draw, Reach, Workload};
use crate::base::{Op, Random};
use crate::config::parameter::{Arguments, Parameter};

const KIB: u64 = 1 << 10;
const METADATA_BYTES: u64 = 128 << 20;

struct Step {
    bytes: f64,
    mean_request_bytes: u64,
    /// Whether sizes vary and requests land anywhere in the step's region.
    scattered: bool,
    /// Metadata updates for each write of data.
    updates: f64,
}

/// Compile, copy, download; deleting is the metadata of them all again.
const STEPS: [Step; 3] = [
    Step { bytes: 6.3e9, mean_request_bytes: 24 * KIB, scattered: true, updates: 0.4 },
    Step { bytes: 25.2e9, mean_request_bytes: 512 * KIB, scattered: false, updates: 0.05 },
    Step { bytes: 130e6, mean_request_bytes: 64 * KIB, scattered: false, updates: 2.0 },
];
const STEP_NAMES: [&str; 4] = ["compile", "copy", "download", "delete"];
const DELETE_UPDATES: f64 = 4000.0;

struct Desktop {
    random: Random,
    metadata: Zipf,
    scale: f64,
    /// Steps done, counting the deletion as one; and the total to do.
    progress: (u64, u64),
    done_in_step: u64,
    updates_due: f64,
}

impl Desktop {
    fn region_bytes(&self, step: &Step) -> u64 {
        ((step.bytes * self.scale) as u64).next_multiple_of(512 * KIB).max(512 * KIB)
    }
}

impl Iterator for Desktop {
    type Item = Access;

    fn next(&mut self) -> Option<Access> {
        while self.updates_due < 1.0 {
            if self.progress.0 == self.progress.1 {
                return None;
            }
            let index = (self.progress.0 % 4) as usize;
            match STEPS.get(index) {
                Some(step) if self.done_in_step < self.region_bytes(step) => {
                    let region = self.region_bytes(step);
                    let base = METADATA_BYTES + STEPS[..index].iter().map(|step| self.region_bytes(step)).sum::<u64>();
                    let (mut start, mut length) = (self.done_in_step, step.mean_request_bytes);
                    if step.scattered {
                        length = (geometric(&mut self.random, (length / KIB) as f64) * KIB).min(region);
                        start = self.random.below((region - length) / KIB + 1) * KIB;
                    }
                    self.done_in_step += length;
                    self.updates_due += step.updates;
                    return Some((Op::Write, base + start, length));
                }
                Some(_) => {}
                None => self.updates_due += (DELETE_UPDATES * self.scale).max(1.0),
            }
            (self.progress.0, self.done_in_step) = (self.progress.0 + 1, 0);
        }
        self.updates_due -= 1.0;
        Some((Op::Write, self.metadata.draw(&mut self.random) * KIB, KIB))
    }
}

fn build(arguments: &Arguments, mut random: Random, draw: Draw) -> Result<Built, String> {
    let scale = arguments.number("scale");
    let metadata_blocks = (METADATA_BYTES as f64 * scale.min(1.0)) as u64 / KIB;
    let metadata = Zipf::new(metadata_blocks, 1.0, &mut random);
    let left_out = STEP_NAMES.iter().rev().take_while(|&&name| name != arguments.choice("last")).count();
    let progress = (0, 4 * arguments.integer("rounds") - left_out as u64);
    let desktop = Desktop { random: draw.of(random), metadata, scale, progress, done_in_step: 0, updates_due: 0.0 };
    let data_bytes: u64 = STEPS.iter().take(progress.1 as usize).map(|step| desktop.region_bytes(step)).sum();
    let written = vec![0..metadata_blocks * KIB, METADATA_BYTES..METADATA_BYTES + data_bytes];
    Ok(Built { accesses: Box::new(desktop), reach: Reach { written, is_stationary: false, uniform: None } })
}

pub(super) fn workload() -> Workload {
    let parameters = vec![
        Parameter::number("scale", 0.05, 0.0001..=100.0, "Size against the paper's 31.6 GB a round."),
        Parameter::integer("rounds", 2, 1..=10_000, "How often the steps are repeated."),
        Parameter::choice(
            "last",
            &["delete", "compile", "copy", "download"],
            "The step after which the last round ends.",
        ),
    ];
    let summary = "The ProCache paper's test: compile, copy large files, download small ones, delete.";
    Workload::new("compile-copy-download", summary, parameters, (500.0, 16.0), Box::new(build))
}
