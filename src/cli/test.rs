//! `nandlab test`

use std::path::PathBuf;

use super::output::print_text;
use super::plugins;
use crate::base::{ErrorKind, Result};
use crate::config::Registry;
use crate::study::{groups_of, test_together};

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  nandlab test mine --plugin mine.py\n  \
                        nandlab test mine dftl --plugin mine.py --set controller.dram=256KiB")]
pub(super) struct Args {
    /// Parts of any kind, each as NAME[:KEY=VALUE]…; those of different kinds run together
    #[arg(required = true, value_name = "NAME")]
    names: Vec<String>,
    /// A setting that every case has; give the flag again for more
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

pub(super) fn execute(args: Args, registry: &Registry, files: &[PathBuf]) -> Result<()> {
    // The error tells of a panic once, and shrinking the case would repeat it.
    std::panic::set_hook(Box::new(|_| {}));
    for group in groups_of(registry, &Vec::from_iter(args.names.iter().map(String::as_str)))? {
        let cases = test_together(registry, &group, &args.set).map_err(|error| match error.kind() {
            ErrorKind::Simulation => error.reworded(format!("{error}{}", plugins::flags(files))),
            _ => error,
        })?;
        let parts = group
            .iter()
            .map(|part| format!("the {} {}", part.kind.name(), part.text))
            .collect::<Vec<_>>()
            .join(" and ");
        let repeats = if group.len() == 1 { "repeats" } else { "repeat" };
        print_text(&format!("{parts} passed {cases} random cases under the data check, and {repeats}"))?;
    }
    Ok(())
}
