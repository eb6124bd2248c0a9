//! The `triplet` command.

use std::process::ExitCode;

fn main() -> ExitCode {
    triplet_cli::run_command(std::env::args_os()).into()
}
