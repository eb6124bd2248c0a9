//! A private Postgres cluster on a Unix socket, for those who have set up no database.
//!
//! ```
//! use triplet_server::embedded::Cluster;
//!
//! let folder = tempfile::tempdir()?;
//! let cluster = Cluster::start(folder.path(), false)?;
//! assert!(cluster.url().starts_with("postgres"));
//! drop(cluster); // This stops the server.
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod account;
mod binaries;
mod fetch;
mod folder;
mod upgrade;

use std::fmt::Display;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Stdio};
use std::time::Duration;
use std::{fs, io};

use account::Account;
use folder::DataFolder;
use tempfile::TempDir;
pub use upgrade::{Upgrade, upgrade};

/// The oldest version of Postgres that pgmq supports.
const OLDEST_MAJOR: u32 = 14;

/// Runs the server until its standard input closes, which it does however Triplet ends. Until then
/// the socket's folder stays, or another user could make one in its place.
const WATCHDOG: &str = r#"
    exec 9<&0
    "$@" 9<&- & server=$!
    { read -r _ <&9; rm -rf "$SOCKET_FOLDER"; kill -INT "$server"; } & watcher=$!
    wait "$server"
    kill "$watcher" 2>/dev/null
"#;

const RESTART_INTERVAL: Duration = Duration::from_secs(2);
const POLL_INTERVAL: Duration = Duration::from_millis(10);

/// Why the cluster cannot be started or upgraded.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct EmbeddedError(String);

impl EmbeddedError {
    fn about(self, folder: impl Display) -> Self {
        Self(format!("{folder}: {self}"))
    }
}

type Result<T> = std::result::Result<T, EmbeddedError>;

/// A running cluster. Dropping it shuts the server down.
pub struct Cluster {
    watchdog: Child,
    launcher: Launcher,
}

/// All that it takes to start the server.
struct Launcher {
    account: Account,
    binaries: PathBuf,
    durable: bool,
    log: PathBuf,
    socket_folder: TempDir,
}

impl Cluster {
    /// Starts the cluster in `folder/postgres`, making it if need be, and waits until it answers.
    /// One that is not `durable` is faster, and may not survive a crash of the machine.
    pub fn start(folder: &Path, durable: bool) -> Result<Self> {
        fs::create_dir_all(folder).map_err(|error| unusable(folder, &error))?;
        let folder = DataFolder::take(folder)?;
        let (data, log) = (folder.current(), folder.log());
        let in_folder = |error: io::Error| folder.unusable(&error);
        folder::make_private(&data).map_err(in_folder)?;
        let account = Account::of(&data, folder::lock(&data)?).map_err(in_folder)?;
        let binaries = match folder.major()? {
            Some(major) => binaries::of_major(major).map_err(|it| it.about(data.display()))?,
            None => {
                let (_, binaries) = binaries::newest()?;
                folder.begin_first_cluster().map_err(in_folder)?;
                initialise(&account, &binaries, durable, &log)?;
                folder.finish_first_cluster(durable).map_err(in_folder)?;
                binaries
            }
        };
        Self::launch(&data, account, binaries, durable, &log)
    }

    /// Starts the server of the cluster in `data`, and waits until it answers.
    fn launch(
        data: &Path,
        account: Account,
        binaries: PathBuf,
        durable: bool,
        log: &Path,
    ) -> Result<Self> {
        let in_folder = |error: io::Error| unusable(data, &error);
        // A socket's path is limited to about 100 bytes, and its folder is all that guards it.
        let socket_folder = tempfile::Builder::new()
            .prefix("triplet-socket-")
            .permissions(fs::Permissions::from_mode(0o700))
            .tempdir_in("/tmp")
            .map_err(in_folder)?;
        let launcher = Launcher { account, binaries, durable, log: log.to_owned(), socket_folder };
        let mut cluster = Self { watchdog: launcher.launch().map_err(in_folder)?, launcher };
        while !cluster.is_ready(data) {
            if cluster.watchdog.try_wait().map_err(in_folder)?.is_some() {
                return Err(failed("Postgres did not start", log));
            }
            std::thread::sleep(POLL_INTERVAL);
        }
        Ok(cluster)
    }

    /// Where to connect.
    pub fn url(&self) -> String {
        let socket = self.launcher.socket_folder.path().display();
        format!("postgres://triplet@localhost:5432/postgres?host={socket}&sslmode=disable")
    }

    /// Starts the server again whenever it ends, as it does on a full disk. It never returns.
    pub async fn keep_running(&mut self) {
        loop {
            tokio::time::sleep(RESTART_INTERVAL).await;
            if matches!(self.watchdog.try_wait(), Ok(None)) {
                continue;
            }
            let log = self.launcher.log.display();
            tracing::warn!(%log, "Postgres has stopped, and is started again");
            match self.launcher.launch() {
                Ok(watchdog) => self.watchdog = watchdog,
                Err(error) => tracing::error!(cause = %error, "Postgres cannot be started"),
            }
        }
    }

    /// The pid file gives the socket's folder on its fifth line, and the status on its eighth.
    fn is_ready(&self, data: &Path) -> bool {
        let text = fs::read_to_string(data.join("postmaster.pid")).unwrap_or_default();
        let line = |index| text.lines().nth(index).unwrap_or_default().trim();
        Path::new(line(4)) == self.launcher.socket_folder.path() && line(7) == "ready"
    }
}

impl Launcher {
    fn launch(&self) -> io::Result<Child> {
        let (account, socket_folder) = (&self.account, self.socket_folder.path());
        account.give(socket_folder)?;
        let mut command = account.shell(WATCHDOG, &self.binaries.join("postgres"), &self.log)?;
        command.arg("-k").arg(socket_folder).args(["-p", "5432", "-c", "listen_addresses="]);
        if !self.durable {
            command.args(["-c", "fsync=off", "-c", "full_page_writes=off"]);
        }
        command.env("SOCKET_FOLDER", socket_folder).stdin(Stdio::piped()).spawn()
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        // `wait` closes the standard input first.
        let _ = self.watchdog.wait();
    }
}

fn initialise(account: &Account, binaries: &Path, durable: bool, log: &Path) -> Result<()> {
    let status =
        account.shell(r#"exec "$@""#, &binaries.join("initdb"), log).and_then(|mut initdb| {
            initdb.args(["--username=triplet", "--auth=trust", "--encoding=UTF8", "--no-locale"]);
            initdb.args((!durable).then_some("--no-sync")).stdin(Stdio::null()).status()
        });
    match status.map_err(|error| unusable(log, &error))?.success() {
        true => Ok(()),
        false => Err(failed("initdb could not make the Postgres cluster", log)),
    }
}

fn unusable(path: &Path, error: &io::Error) -> EmbeddedError {
    let path = path.display();
    EmbeddedError(format!("{path}: cannot hold a database ({error}); pass another --data-dir"))
}

fn failed(what: &str, log: &Path) -> EmbeddedError {
    let text = fs::read_to_string(log).unwrap_or_default();
    let lines: Vec<&str> = text.lines().collect();
    let tail = lines[lines.len().saturating_sub(6)..].join("\n  ");
    EmbeddedError(format!("{what}. {} ends:\n  {tail}", log.display()))
}
