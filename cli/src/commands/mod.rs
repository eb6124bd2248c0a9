//! One module for each command: its flags, and what it does.

mod demo;
mod export;
mod measure;
mod recipe;
mod run;
pub mod serve;
mod simulate;
mod status;
mod submit;
pub mod worker;

use std::num::NonZeroUsize;
use std::time::Duration;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Measure the velocity of each spectrum, with no database
    Measure(measure::Flags),
    /// Make a catalogue on this machine: start a private service, submit, wait and export
    Run(run::Flags),
    /// Simulate a mission, make its catalogue, and compare that with the truth
    Demo(demo::Flags),
    /// Write a simulated raw dataset, and its truth
    Simulate(simulate::Flags),
    /// Run the coordinator
    Serve(serve::Flags),
    /// Work for a coordinator
    Worker(worker::Flags),
    /// Upload spectra to a coordinator, and start a run on their dataset
    Submit(submit::Flags),
    /// List a coordinator's runs, or wait for one
    Status(status::Flags),
    /// Write a run's catalogue to a folder
    Export(export::Flags),
    /// Print a built-in recipe, to read or to start your own from
    Recipe(recipe::Flags),
}

impl Command {
    pub fn is_service(&self) -> bool {
        matches!(self, Self::Serve(_) | Self::Worker(_))
    }

    pub fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Measure(flags) => measure::run(&flags),
            Self::Run(flags) => block_on(run::run(flags)),
            Self::Demo(flags) => block_on(demo::run(flags)),
            Self::Simulate(flags) => block_on(simulate::run(flags)),
            Self::Serve(flags) => block_on(serve::run(flags)),
            Self::Worker(flags) => block_on(worker::run(flags)),
            Self::Submit(flags) => block_on(submit::run(flags)),
            Self::Status(flags) => block_on(status::run(flags)),
            Self::Export(flags) => block_on(export::run(flags)),
            Self::Recipe(flags) => recipe::run(&flags),
        }
    }
}

fn block_on(command: impl Future<Output = anyhow::Result<()>>) -> anyhow::Result<()> {
    let runtime = tokio::runtime::Runtime::new()?;
    let outcome = runtime.block_on(command);
    // A task that was abandoned may still be computing.
    runtime.shutdown_timeout(Duration::ZERO);
    outcome
}

/// The number that was asked for, or else one for each core.
fn or_every_core(count: Option<NonZeroUsize>) -> usize {
    count.or_else(|| std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get)
}
