//! Coordinators and workers that run beside a test.

use std::net::TcpListener;
use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tempfile::NamedTempFile;

use super::triplet;

/// A guard against a test that hangs, far above what any wait takes.
const PATIENCE: Duration = Duration::from_secs(180);

#[track_caller]
pub fn wait_until<T>(what: &str, mut check: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(found) = check() {
            return found;
        }
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// For a program that cannot take port 0.
pub fn free_address() -> String {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string()
}

/// A process that is stopped when it is dropped.
pub struct Process {
    child: Child,
    log: NamedTempFile,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        let file = log.reopen().unwrap();
        let child = command.stdout(file.try_clone().unwrap()).stderr(file).spawn();
        Self { child: child.unwrap_or_else(|error| panic!("{command:?}: {error}")), log }
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.log.path()).unwrap()
    }

    /// Waits until it has printed `text`, and gives what follows, to the end of the line or a quote.
    #[track_caller]
    pub fn word_after(&mut self, text: &str) -> String {
        wait_until(text, || {
            let has_ended = self.child.try_wait().unwrap().is_some();
            let log = self.log();
            let word = log.split_once(text).and_then(|(_, rest)| rest.split_once(['\n', '"']));
            assert!(word.is_some() || !has_ended, "{log}");
            Some(word?.0.to_owned())
        })
    }

    pub fn end(&mut self, signal: Signal) -> ExitStatus {
        if self.child.try_wait().unwrap().is_none() {
            kill(Pid::from_raw(self.child.id() as i32), signal).unwrap();
        }
        self.child.wait().unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.end(Signal::SIGTERM);
    }
}

/// `triplet serve` on a free port.
pub struct Coordinator {
    pub process: Process,
    pub url: String,
    pub dashboard: String,
}

impl Coordinator {
    pub fn start(folder: &Path, arguments: &[&str]) -> Self {
        Self::of(triplet(folder, &["serve"]).args(arguments))
    }

    pub fn of(serve: &mut Command) -> Self {
        let mut process =
            Process::start(serve.args(["--listen", "127.0.0.1:0", "--http", "127.0.0.1:0"]));
        Self {
            url: process.word_after("listening on "),
            dashboard: process.word_after("dashboard on "),
            process,
        }
    }

    /// A command that talks to this coordinator.
    pub fn client(&self, folder: &Path, arguments: &[&str]) -> Command {
        let mut command = triplet(folder, arguments);
        command.args(["--server", &self.url]);
        command
    }

    pub fn worker(&self) -> Process {
        Process::start(&mut self.client("/".as_ref(), &["worker", "--threads", "1"]))
    }
}
