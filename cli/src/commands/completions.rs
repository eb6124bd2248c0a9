//! `triplet completions`.

use clap::CommandFactory;
use clap_complete::Shell;

use super::command_line::Arguments;
use crate::terminal;

#[derive(clap::Args)]
pub struct Flags {
    /// The shell; for bash, add `source <(triplet completions bash)` to ~/.bashrc
    shell: Shell,
}

pub fn run(flags: &Flags) -> anyhow::Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(flags.shell, &mut Arguments::command(), "triplet", &mut script);
    terminal::print(&String::from_utf8(script)?)
}
