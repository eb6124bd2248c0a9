//! Following a run to its end, with a bar for each stage.

use std::collections::HashMap;
use std::time::Duration;

use anyhow::bail;
use indicatif::ProgressBar;
use tokio::time::timeout;
use triplet_proto::v1::{Run, RunState, WatchRunRequest};

use super::{Client, LONG_PATIENCE, RETRY_INTERVAL, selector_of};
use crate::terminal;

/// A run that stands still for this long may have no workers. Once it has had one, the cause is more
/// likely a long task.
const SILENCE: Duration = Duration::from_secs(10);
const LATER_SILENCE: Duration = Duration::from_secs(120);

/// A run has failed, or was cancelled.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct RunEnded(String);

#[derive(clap::Args)]
pub(crate) struct WaitFlag {
    /// Wait for the run to end, and fail if it does
    #[arg(long, env = "TRIPLET_WAIT", value_parser = clap::builder::BoolishValueParser::new())]
    pub wait: bool,
}

impl WaitFlag {
    /// Prints a run that has just been started, or waits and prints how it ended.
    pub async fn follow(&self, client: &Client, run: Run) -> anyhow::Result<()> {
        let run = if self.wait { client.wait_for(run).await? } else { run };
        terminal::print_runs(&[run])
    }
}

impl Client {
    /// Waits for `run` to end, through restarts of the coordinator. It fails if the run does.
    pub async fn wait_for(&self, mut run: Run) -> anyhow::Result<Run> {
        let request = WatchRunRequest { run: selector_of(&run) };
        let mut bars = HashMap::<String, ProgressBar>::new();
        let mut has_warned = false;
        while run.state() == RunState::Running {
            let mut states = self
                .call_for(LONG_PATIENCE, async |mut stub| stub.watch_run(request.clone()).await)
                .await?;
            while run.state() == RunState::Running {
                let has_begun =
                    run.stages.iter().any(|stage| stage.done_count > stage.reused_count);
                match timeout(if has_begun { LATER_SILENCE } else { SILENCE }, states.message())
                    .await
                {
                    Ok(Ok(Some(state))) => run = state.run.unwrap_or_default(),
                    Ok(_) => {
                        tokio::time::sleep(RETRY_INTERVAL).await;
                        break;
                    }
                    Err(_) if has_warned => {}
                    Err(_) => {
                        has_warned = true;
                        self.audience
                            .warning("the run is standing still; is a `triplet worker` running?");
                    }
                }
                for stage in &run.stages {
                    let name = &stage.stage;
                    let bar =
                        bars.entry(name.clone()).or_insert_with(|| self.audience.progress(name, 0));
                    bar.set_length(stage.task_count as u64);
                    bar.set_position(stage.done_count as u64);
                }
            }
        }
        match run.state() {
            RunState::Succeeded => Ok(run),
            RunState::Cancelled => bail!(RunEnded(format!("run {} was cancelled", run.run_id))),
            _ => bail!(RunEnded(format!("run {} failed in {}", run.run_id, run.failure))),
        }
    }
}
