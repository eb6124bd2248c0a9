//! Stopping in good order on Ctrl-C or SIGTERM.

use std::io::{self, IsTerminal};

use futures::future::select_all;
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

/// The status of a process that Ctrl-C ended.
pub const INTERRUPTED: u8 = 130;

#[derive(Debug, thiserror::Error)]
#[error("interrupted before the end")]
pub struct Interrupted;

/// A token that the first signal cancels. A second signal ends the process at once.
pub fn stop_token() -> anyhow::Result<CancellationToken> {
    let mut kinds = vec![SignalKind::interrupt(), SignalKind::terminate()];
    // Under nohup there is no terminal, and a hang-up must stay ignored.
    kinds.extend(io::stderr().is_terminal().then(SignalKind::hangup));
    let mut signals = kinds.into_iter().map(signal).collect::<io::Result<Vec<_>>>()?;
    let stop = CancellationToken::new();
    let token = stop.clone();
    tokio::spawn(async move {
        loop {
            select_all(signals.iter_mut().map(|signal| Box::pin(signal.recv()))).await;
            if stop.is_cancelled() {
                std::process::exit(INTERRUPTED.into());
            }
            stop.cancel();
        }
    });
    Ok(token)
}
