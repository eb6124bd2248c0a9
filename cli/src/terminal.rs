//! All that the user sees: tables on standard output; messages and progress on standard error.

use std::fmt::Display;
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::sync::LazyLock;

use anyhow::Context;
use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};
use triplet_formats::output::{Column, CsvTable, run_columns, write_aligned};
use triplet_proto::v1::Run;

static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

pub fn note(message: impl Display) {
    let text = message.to_string().replace(|c: char| c.is_control() && c != '\n', "\u{fffd}");
    let _ = BARS.suspend(|| writeln!(io::stderr(), "{text}"));
}

/// A file's own text, without what would steer a terminal.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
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
    let style = ProgressStyle::with_template("{prefix:>24} {bar:36} {pos}/{len} {elapsed} {msg}");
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

/// Prints runs. A terminal has no room for their costs.
pub fn print_runs(runs: &[Run]) -> anyhow::Result<()> {
    print_table(run_columns(), runs, &["ended_at", "parent_run_id", "cpu_seconds", "read_bytes"])
}
