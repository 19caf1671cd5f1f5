//! `fleet-mapf completions`: tab completion for a shell.

use anyhow::Result;
use clap_complete::Shell;

use crate::{Exit, output};

/// Print a shell's tab completions
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct CompletionsArgs {
    /// The shell
    shell: Shell,
}

const EXAMPLES: &str = "\
Examples:
  source <(fleet-mapf completions bash)
  fleet-mapf completions fish > ~/.config/fish/completions/fleet-mapf.fish";

pub fn run(args: &CompletionsArgs, mut command: clap::Command) -> Result<Exit> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut command, "fleet-mapf", &mut script);
    output::line(String::from_utf8(script)?.trim_end())?;
    Ok(Exit::Done)
}
