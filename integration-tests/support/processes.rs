//! Coordinators and workers that run beside a test.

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

/// A process that is stopped when it is dropped.
pub struct Process {
    child: Child,
    log: NamedTempFile,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        Self { child: command.stderr(log.reopen().unwrap()).spawn().unwrap(), log }
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.log.path()).unwrap()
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
}

impl Coordinator {
    pub fn start(folder: &Path, arguments: &[&str]) -> Self {
        let mut process =
            Process::start(triplet(folder, &["serve", "--listen", "127.0.0.1:0"]).args(arguments));
        let url = wait_until("the coordinator listens", || {
            assert!(process.child.try_wait().unwrap().is_none(), "{}", process.log());
            Some(process.log().split_once("listening on ")?.1.split_once('\n')?.0.to_owned())
        });
        Self { process, url }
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
