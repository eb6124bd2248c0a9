//! The command line: it parses, runs and prints the error.

use std::ffi::OsString;

use clap::{CommandFactory, FromArgMatches, Parser};

use crate::telemetry::LogFormat;
use crate::{CODE_VERSION, signals, terminal};

/// Radial velocities from stellar spectra of the Ca II triplet (846-870 nm)
#[derive(Parser)]
#[command(name = "triplet", version = CODE_VERSION, max_term_width = 100, after_help = EXAMPLES)]
pub struct Arguments {
    #[command(subcommand)]
    command: super::Command,
    /// How the log on standard error is written
    #[arg(
        long,
        global = true,
        value_name = "FORMAT",
        env = "TRIPLET_LOG_FORMAT",
        default_value = "text",
        display_order = 900
    )]
    log_format: LogFormat,
}

const EXAMPLES: &str = "\
Examples:
  triplet demo                                  from simulated CCD windows to a catalogue
  triplet measure star.fits --medium air        one velocity for each spectrum
  triplet run --list epochs.csv -o catalogue    one for each star, from all its spectra
  triplet orbit velocities.csv -o orbits.csv    the orbit of each binary

Results go to standard output, and progress and warnings to standard error. A bad file is reported
and the rest are measured; the exit status is then 1.";

/// Runs the command that `arguments` spell, the first being its own name, and gives its exit status.
/// It takes over the process: its log, its signals and, after `--help` or a wrong flag, its exit.
pub fn run_command(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    triplet_proto::transport::choose_cryptography();
    let matches = Arguments::command().get_matches_from(arguments);
    let Arguments { command, log_format } =
        Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    match command.run(matches.subcommand_name().unwrap_or_default(), log_format) {
        Ok(()) => 0,
        Err(error) => {
            match log_format {
                LogFormat::Json if tracing::dispatcher::has_been_set() => {
                    tracing::error!("{error:#}")
                }
                _ => terminal::error(format_args!("{error:#}")),
            }
            if error.is::<signals::Interrupted>() { signals::INTERRUPTED } else { 1 }
        }
    }
}
