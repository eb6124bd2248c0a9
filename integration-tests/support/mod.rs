//! Running the binary, and reading what it writes.

mod processes;
mod spectra;

use std::collections::HashMap;
use std::path::Path;
use std::process::Command;

pub use processes::{Coordinator, Process, free_address, wait_until};
pub use spectra::{reduced_transit, write_spectrum};

/// The binary, deaf to the variables of whoever runs the tests.
pub fn triplet(folder: &Path, arguments: &[&str]) -> Command {
    command(env!("CARGO_BIN_EXE_triplet").as_ref(), folder, arguments)
}

pub fn command(program: &Path, folder: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new(program);
    for (name, _) in std::env::vars()
        .filter(|(name, _)| name.starts_with("TRIPLET_") || name.starts_with("OTEL_"))
    {
        command.env_remove(name);
    }
    command.env("NO_PROXY", "127.0.0.1").current_dir(folder).args(arguments);
    command
}

/// What a command that has ended printed.
pub struct Printed {
    pub stdout: String,
    pub stderr: String,
}

pub trait Finish {
    fn ends_with(&mut self, status: i32) -> Printed;

    #[track_caller]
    fn succeeds(&mut self) -> Printed {
        self.ends_with(0)
    }

    #[track_caller]
    fn fails_saying(&mut self, cause: &str) -> Printed {
        let printed = self.ends_with(1);
        assert!(printed.stderr.contains(cause), "{cause:?} is not in {:?}", printed.stderr);
        printed
    }
}

impl Finish for Command {
    #[track_caller]
    fn ends_with(&mut self, status: i32) -> Printed {
        let output = self.output().unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
        assert_eq!(output.status.code(), Some(status), "{self:?}\n{stderr}");
        Printed { stdout, stderr }
    }
}

/// A row of a CSV table, by column.
#[derive(Clone, Debug, PartialEq)]
pub struct Row(HashMap<String, String>);

impl Row {
    pub fn text(&self, column: &str) -> &str {
        &self.0[column]
    }

    #[track_caller]
    pub fn number(&self, column: &str) -> f64 {
        self.text(column).parse().unwrap_or_else(|_| panic!("{column} is no number in {self:?}"))
    }

    /// Checks each cell of `expected`. Decimals may differ by `tolerance`, or in their last digit.
    #[track_caller]
    pub fn assert_holds(&self, expected: &Self, tolerance: f64) {
        for (column, text) in &expected.0 {
            let is_same =
                text.split_once('.').map_or(self.text(column) == text, |(_, decimals)| {
                    let allowed = tolerance.max(1.5 * 0.1_f64.powi(decimals.len() as i32));
                    (self.number(column) - expected.number(column)).abs() <= allowed
                });
            assert!(is_same, "{column} is not {text}: {self:?}");
        }
    }

    #[track_caller]
    pub fn assert_velocity(&self, truth: f64, tolerance: f64) {
        assert!(
            (self.number("radial_velocity") - truth).abs() <= tolerance,
            "not {truth}: {self:?}"
        );
    }
}

pub fn rows(csv: &str) -> Vec<Row> {
    csv::Reader::from_reader(csv.as_bytes()).deserialize().map(|row| Row(row.unwrap())).collect()
}

pub fn read_rows(path: impl AsRef<Path>) -> Vec<Row> {
    rows(&std::fs::read_to_string(path).unwrap())
}

/// The body of a page on loopback, if that is there.
pub fn fetch(url: &str) -> Option<String> {
    triplet_proto::transport::choose_cryptography();
    let client = reqwest::blocking::Client::builder().no_proxy().build().unwrap();
    client.get(url).send().and_then(|reply| reply.error_for_status()?.text()).ok()
}

/// A file of the repository.
pub fn own_file(path: &str) -> String {
    format!("{}/../{path}", env!("CARGO_MANIFEST_DIR"))
}
