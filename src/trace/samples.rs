//! The captures that come with the program. `samples/README.md` says what they are.

use crate::base::{Error, Result, unknown};

pub(super) struct Sample {
    name: &'static str,
    /// The disk that had the workload.
    pub volume: &'static str,
    pub content: &'static [u8],
}

static SAMPLES: [Sample; 2] = [
    Sample { name: "ext4-zipf", volume: "254,16", content: include_bytes!("../../samples/ext4-zipf.ftrace.zst") },
    Sample { name: "f2fs-zipf", volume: "254,0", content: include_bytes!("../../samples/f2fs-zipf.ftrace.zst") },
];

pub(super) fn find(name: &str) -> Result<&'static Sample> {
    let found = SAMPLES.iter().find(|sample| sample.name.eq_ignore_ascii_case(name));
    found.ok_or_else(|| Error::input(unknown("sample", name, SAMPLES.iter().map(|sample| sample.name))))
}
