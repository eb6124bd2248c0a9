//! One module for each command: its flags, and what it does.

pub mod command_line;
mod completions;
mod dataset;
mod demo;
mod export;
mod inspect;
mod local_service;
mod measure;
mod orbit;
mod recipe;
mod run;
mod runs;
mod schedule;
pub mod serve;
mod simulate;
mod status;
mod submit;
mod token;
mod upgrade_postgres;
pub mod worker;

use std::time::Duration;

use tracing::{Instrument, Span, info_span};
use triplet_proto::trace;

use crate::telemetry::{LogFormat, Telemetry};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Measure the velocity of each spectrum, with no database
    Measure(measure::Flags),
    /// Show what is understood of a file, and from which cards
    Inspect(inspect::Flags),
    /// Solve the orbit of each star in a table of velocities, with no database
    Orbit(orbit::Flags),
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
    /// End a run that is under way
    Cancel(runs::CancelFlags),
    /// Run again what failed or was cancelled, keeping its finished work
    Retry(runs::RetryFlags),
    /// Run all of a dataset with the final calibrations
    Reprocess(runs::ReprocessFlags),
    /// Start daily runs by the clock, or by a trigger
    Schedule(schedule::Flags),
    /// Write a run's catalogue and report to a folder
    Export(export::Flags),
    /// List and delete a coordinator's datasets
    Dataset(dataset::Flags),
    /// Make and revoke a coordinator's tokens
    Token(token::Flags),
    /// Move a data folder to a newer major version of Postgres
    UpgradePostgres(upgrade_postgres::Flags),
    /// Print a built-in recipe, to read or to start your own from
    Recipe(recipe::Flags),
    /// Print the completions for a shell
    Completions(completions::Flags),
}

impl Command {
    /// Runs the command, which the user called by `name`.
    pub fn run(self, name: &str, log_format: LogFormat) -> anyhow::Result<()> {
        let (role, is_service) = match &self {
            Self::Measure(flags) => return measure::run(flags),
            Self::Inspect(flags) => return inspect::run(flags),
            Self::Orbit(flags) => return orbit::run(flags),
            Self::Recipe(flags) => return recipe::run(flags),
            Self::Completions(flags) => return completions::run(flags),
            Self::Serve(_) => ("coordinator", true),
            Self::Worker(_) => ("worker", true),
            _ => ("client", false),
        };
        let runtime = tokio::runtime::Runtime::new()?;
        let telemetry = {
            let _within = runtime.enter();
            Telemetry::start(role, is_service, log_format)?
        };
        let span = if is_service {
            Span::none()
        } else {
            info_span!("command", otel.name = format!("triplet {name}"))
        };
        let span = trace::continued(span, &std::env::var("TRACEPARENT").unwrap_or_default());
        let outcome = runtime.block_on(self.run_async(&telemetry).instrument(span));
        telemetry.finish();
        // A task that was abandoned may still be computing.
        runtime.shutdown_timeout(Duration::ZERO);
        outcome
    }

    async fn run_async(self, telemetry: &Telemetry) -> anyhow::Result<()> {
        match self {
            Self::Measure(_)
            | Self::Inspect(_)
            | Self::Orbit(_)
            | Self::Recipe(_)
            | Self::Completions(_) => {
                unreachable!("they need no runtime")
            }
            Self::Run(flags) => run::run(flags).await,
            Self::Demo(flags) => demo::run(flags).await,
            Self::Simulate(flags) => simulate::run(flags).await,
            Self::Serve(flags) => serve::run(flags, telemetry.registry.clone()).await,
            Self::Worker(flags) => worker::run(flags).await,
            Self::Submit(flags) => submit::run(flags).await,
            Self::Status(flags) => status::run(flags).await,
            Self::Cancel(flags) => runs::cancel(flags).await,
            Self::Retry(flags) => runs::retry(flags).await,
            Self::Reprocess(flags) => runs::reprocess(flags).await,
            Self::Schedule(flags) => schedule::run(flags).await,
            Self::Dataset(flags) => dataset::run(flags).await,
            Self::Token(flags) => token::run(flags).await,
            Self::UpgradePostgres(flags) => upgrade_postgres::run(&flags),
            Self::Export(flags) => export::run(flags).await,
        }
    }
}
