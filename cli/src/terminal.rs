//! All that the user sees: tables on standard output; messages and progress on standard error.

use std::fmt::Display;
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::sync::LazyLock;

use anyhow::Context;
use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};
use tracing_subscriber::EnvFilter;
use triplet_formats::output::{Column, CsvTable, write_aligned};

static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// A service logs what it does; any other command logs only trouble. `TRIPLET_LOG` overrides both.
pub fn start_log(is_service: bool) {
    let default = if is_service { "warn,triplet=info" } else { "error,triplet=warn" };
    let filter = EnvFilter::try_from_env("TRIPLET_LOG").unwrap_or_else(|_| default.into());
    let log = tracing_subscriber::fmt().with_env_filter(filter).with_writer(io::stderr);
    let log = log.with_ansi(io::stderr().is_terminal()).with_target(false);
    if is_service { log.init() } else { log.without_time().init() }
}

pub fn note(message: impl Display) {
    let text = message.to_string().replace(|c: char| c.is_control() && c != '\n', "\u{fffd}");
    let _ = BARS.suspend(|| writeln!(io::stderr(), "{text}"));
}

pub fn warning(message: impl Display) {
    note(format_args!("warning: {message}"));
}

pub fn error(message: impl Display) {
    note(format_args!("error: {message}"));
}

/// `count` with its noun, in the plural where need be.
pub fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    let count = count.try_into().unwrap_or(0);
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A bar that shows only on a terminal, and goes when it is dropped.
pub fn progress(label: &str, length: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{prefix:>24} {bar:36} {pos}/{len} {elapsed}");
    let bar = ProgressBar::new(length as u64).with_style(style.expect("the template is valid"));
    BARS.add(bar.with_prefix(label.to_owned()).with_finish(ProgressFinish::AndClear))
}

/// Prints CSV in a pipe, and on a terminal a table without the columns named in `details`.
pub fn print_table<Row>(
    mut columns: Vec<Column<Row>>,
    rows: &[Row],
    details: &[&str],
) -> anyhow::Result<()> {
    let output = io::stdout().lock();
    written(if output.is_terminal() {
        columns.retain(|column| !details.contains(&column.name));
        write_aligned(&columns, rows, output)
    } else {
        CsvTable::new(columns, output).and_then(|mut table| {
            rows.iter().try_for_each(|row| table.push(row))?;
            table.finish().map(drop)
        })
    })
}

pub fn print(text: &str) -> anyhow::Result<()> {
    written(io::stdout().write_all(text.as_bytes()))
}

/// A reader that has seen enough, such as `head`, is no failure.
fn written(result: io::Result<()>) -> anyhow::Result<()> {
    match result {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        result => result.context("standard output cannot be written"),
    }
}
