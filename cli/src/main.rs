//! The `triplet` command: it parses, runs and prints the error.

mod client;
mod commands;
mod inputs;
mod plot_folder;
mod recipe;
mod signals;
mod simulation;
mod telemetry;
mod terminal;
mod work_folder;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};
use telemetry::LogFormat;

/// The release, and a hash of the sources that decide a result.
const CODE_VERSION: &str = env!("CODE_VERSION");

/// Radial velocities from stellar spectra of the Ca II triplet (846-870 nm)
#[derive(Parser)]
#[command(name = "triplet", version = CODE_VERSION, max_term_width = 100, after_help = EXAMPLES)]
struct Arguments {
    #[command(subcommand)]
    command: commands::Command,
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

Results go to standard output, and progress and warnings to standard error. A bad file is reported
and the rest are measured; the exit status is then 1.";

fn main() -> ExitCode {
    triplet_proto::transport::choose_cryptography();
    let matches = Arguments::command().get_matches();
    let Arguments { command, log_format } =
        Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    match command.run(matches.subcommand_name().unwrap_or_default(), log_format) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            match log_format {
                LogFormat::Json if tracing::dispatcher::has_been_set() => {
                    tracing::error!("{error:#}")
                }
                _ => terminal::error(format_args!("{error:#}")),
            }
            if error.is::<signals::Interrupted>() {
                signals::INTERRUPTED.into()
            } else {
                ExitCode::FAILURE
            }
        }
    }
}

/// What tells this process from others: its host and its id.
fn process_name() -> String {
    format!("{}:{}", nix::unistd::gethostname().unwrap_or_default().display(), std::process::id())
}
