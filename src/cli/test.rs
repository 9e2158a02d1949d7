//! `nandlab test`

use std::path::PathBuf;

use super::output::print_text;
use super::plugins;
use crate::base::{ErrorKind, Result};
use crate::config::Registry;
use crate::study::test_part;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  nandlab test mine --plugin mine.py")]
pub(super) struct Args {
    /// A part of any kind, as NAME[:KEY=VALUE]…
    name: String,
}

pub(super) fn execute(args: Args, registry: &Registry, files: &[PathBuf]) -> Result<()> {
    // The error tells of a panic once, and shrinking the case would repeat it.
    std::panic::set_hook(Box::new(|_| {}));
    let passed = test_part(registry, &args.name).map_err(|error| match error.kind() {
        ErrorKind::Simulation => error.reworded(format!("{error}{}", plugins::flags(files))),
        _ => error,
    })?;
    let lines = passed.iter().map(|(kind, cases)| {
        format!("the {} {} passed {cases} random cases under the data check, and repeats", kind.name(), args.name)
    });
    print_text(&lines.collect::<Vec<_>>().join("\n"))
}
