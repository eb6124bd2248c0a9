//! The `triplet` command: it parses, runs and prints the error.

mod client;
mod commands;
mod inputs;
mod local_service;
mod recipe;
mod signals;
mod simulation;
mod terminal;

use std::process::ExitCode;

use clap::Parser;

/// The release, and a hash of the sources that decide a result.
const CODE_VERSION: &str = env!("CODE_VERSION");

/// Radial velocities from stellar spectra of the Ca II triplet (846-870 nm)
#[derive(Parser)]
#[command(name = "triplet", version = CODE_VERSION, max_term_width = 100, after_help = EXAMPLES)]
struct Arguments {
    #[command(subcommand)]
    command: commands::Command,
}

const EXAMPLES: &str = "\
Examples:
  triplet demo                                  from simulated CCD windows to a catalogue
  triplet measure star.fits --medium air        one velocity for each spectrum
  triplet run --list epochs.csv -o catalogue    one for each star, from all its spectra

Results go to standard output, and progress and warnings to standard error. A bad file is reported
and the rest are measured; the exit status is then 1.";

fn main() -> ExitCode {
    let Arguments { command } = Arguments::parse();
    terminal::start_log(command.is_service());
    match command.run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            terminal::error(format_args!("{error:#}"));
            if error.is::<signals::Interrupted>() {
                signals::INTERRUPTED.into()
            } else {
                ExitCode::FAILURE
            }
        }
    }
}
