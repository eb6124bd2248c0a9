//! The `triplet` command, and the parts of it that the Python package calls: gathering spectra,
//! measuring them, and a coordinator's client. They are public for that package alone, and may
//! change in any release.

pub mod audience;
pub mod client;
mod commands;
pub mod inputs;
pub mod measuring;
mod plot_folder;
pub mod recipe;
mod signals;
mod simulation;
pub mod solving;
mod telemetry;
mod terminal;
mod work_folder;

use std::num::NonZeroUsize;

pub use commands::command_line::run_command;

/// The release, and a hash of the sources that decide a result.
pub const CODE_VERSION: &str = env!("CODE_VERSION");

/// What tells this process from others: its host and its id.
fn process_name() -> String {
    format!("{}:{}", nix::unistd::gethostname().unwrap_or_default().display(), std::process::id())
}

/// The number that was asked for, or else one for each core.
fn or_every_core(count: Option<NonZeroUsize>) -> usize {
    count.or_else(|| std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get)
}
