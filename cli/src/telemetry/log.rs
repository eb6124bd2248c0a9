//! Where events and spans go: to standard error, and to any tracer.

use std::io::{self, IsTerminal};

use anyhow::Context;
use opentelemetry_sdk::trace::Tracer;
use tracing::Level;
use tracing_subscriber::filter::{Targets, filter_fn};
use tracing_subscriber::prelude::*;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum LogFormat {
    Text,
    Json,
}

/// A service logs what it does; any other command logs only trouble. `TRIPLET_LOG` overrides both.
pub fn start(is_service: bool, format: LogFormat, tracer: Option<Tracer>) -> anyhow::Result<()> {
    let default = if is_service { "warn,triplet=info" } else { "error,triplet=warn" };
    let chosen = std::env::var("TRIPLET_LOG").ok().filter(|it| !it.is_empty());
    let logged: Targets = chosen
        .as_deref()
        .unwrap_or(default)
        .parse()
        .context("TRIPLET_LOG is no filter such as warn,triplet=debug")?;
    let traced: Targets = tracer.iter().map(|_| ("triplet", Level::INFO)).collect();

    let log = tracing_subscriber::fmt::layer().with_writer(io::stderr).with_target(false);
    let log = log.with_ansi(format == LogFormat::Text && io::stderr().is_terminal());
    let log = match format {
        LogFormat::Json => log.json().flatten_event(true).with_span_list(false).boxed(),
        LogFormat::Text if is_service => log.boxed(),
        LogFormat::Text => log.without_time().boxed(),
    };
    let traces =
        tracer.map(|it| tracing_opentelemetry::layer().with_tracer(it).with_filter(traced.clone()));
    // With the layers' own filters alone, the event after sqlx asks whether it may log is lost.
    let both = [logged.clone(), traced];
    let either = filter_fn(move |it| {
        both.iter().any(|targets| targets.would_enable(it.target(), it.level()))
    });
    tracing_subscriber::registry().with(log.with_filter(logged)).with(traces).with(either).init();
    Ok(())
}
