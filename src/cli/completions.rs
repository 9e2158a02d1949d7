//! `nandlab completions`

use clap::builder::PossibleValuesParser;
use clap::{Arg, Command};
use clap_complete::Shell;

use super::output::print_text;
use crate::base::Result;
use crate::config::Registry;
use crate::trace::format::FORMATS;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  nandlab completions bash > ~/.local/share/bash-completion/completions/nandlab
  nandlab completions zsh > ~/.zfunc/_nandlab
  nandlab completions fish > ~/.config/fish/completions/nandlab.fish")]
pub(super) struct Args {
    /// The shell to write them for
    shell: Shell,
}

/// Offers the names of policies and formats, though the flags take more than these.
fn with_names(command: Command) -> Command {
    let offer = |arg: Arg| match arg.get_long() {
        Some("policy") => arg.value_parser(PossibleValuesParser::new(Registry::default().names().map(String::from))),
        Some("format") => arg.value_parser(FORMATS.map(|format| format.name)),
        _ => arg,
    };
    command.mut_args(|arg| offer(arg).default_value(None)).mut_subcommands(with_names)
}

pub(super) fn execute(args: Args, command: Command) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut with_names(command), "nandlab", &mut script);
    print_text(&String::from_utf8_lossy(&script).replace('\t', "    "))
}
