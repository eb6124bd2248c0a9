//! The commands' side of `PipelineService`.

mod admin;
mod connection;
mod export;
mod read_ahead;
mod results;
mod schedules;
mod upload;
mod watch;

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::anyhow;
pub use connection::ServerFlags;
pub(crate) use export::REPORT;
pub use export::{Export, ExportFlags, warn_of_verification};
use tonic::{Code, Response, Status};
use triplet_proto::transport::{Connection, MAX_MESSAGE_BYTES, RETRY_AFTER, is_passing};
use triplet_proto::v1::admin_service_client::AdminServiceClient;
use triplet_proto::v1::pipeline_service_client::PipelineServiceClient;
use triplet_proto::v1::{
    CancelRunRequest, GetRunRequest, ListRunsRequest, RetryRunRequest, Run, RunSelector,
    StartRunRequest, start_run_request,
};
use triplet_science::Recipe;
use triplet_server::Coordinator;
pub use watch::RunEnded;
pub(crate) use watch::WaitFlag;

use crate::audience::Audience;

/// Long enough for a coordinator to start, or to restart.
const PATIENCE: Duration = Duration::from_secs(15);
/// For a call in the middle of long work, when the address is known to be right.
const LONG_PATIENCE: Duration = Duration::from_secs(600);
const RETRY_INTERVAL: Duration = Duration::from_millis(200);

type Stub = PipelineServiceClient<Connection>;

#[derive(clap::Args)]
pub(crate) struct RunFlags {
    /// Only runs of this dataset
    #[arg(long, value_name = "NAME", env = "TRIPLET_DATASET")]
    dataset: Option<String>,
    /// This run, in place of the latest
    #[arg(long, value_name = "ID", env = "TRIPLET_RUN")]
    run: Option<i64>,
}

impl From<RunFlags> for RunSelector {
    fn from(RunFlags { dataset, run }: RunFlags) -> Self {
        Self { run_id: run, dataset }
    }
}

/// A call that the coordinator has refused, or has not answered.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct CallFailed {
    /// Whether the token is missing, wrong, or of a role that may not make the call.
    pub is_denied: bool,
    message: String,
}

/// A connection to a coordinator. It must be made and used within a Tokio runtime.
pub struct Client {
    /// Who hears of its warnings and progress; at first, the terminal.
    pub audience: Audience,
    url: String,
    stub: Stub,
    admin: AdminServiceClient<Connection>,
    /// The coordinator itself, if it is in this process. Uploads then need no socket.
    own_coordinator: Option<Arc<Coordinator>>,
}

impl Client {
    /// It connects on first use.
    pub fn new(flags: &ServerFlags) -> anyhow::Result<Self> {
        let connection = flags.connect()?;
        let stub = Stub::new(connection.clone()).max_decoding_message_size(MAX_MESSAGE_BYTES);
        let admin = AdminServiceClient::new(connection);
        let (audience, url) = (Audience::Terminal, flags.server.clone());
        Ok(Self { audience, url, stub, admin, own_coordinator: None })
    }

    /// Hands its uploads straight to `coordinator`, which must be the one that it calls.
    pub(crate) fn beside(self, coordinator: Arc<Coordinator>) -> Self {
        Self { own_coordinator: Some(coordinator), ..self }
    }

    /// Starts a run on all that `dataset` holds or, if it is `daily`, on what is new.
    pub async fn start_run(
        &self,
        dataset: &str,
        recipe: &Recipe,
        daily: bool,
    ) -> anyhow::Result<Run> {
        let recipe = Some(start_run_request::Recipe::RecipeToml(recipe.to_toml()));
        let idempotency_key = format!("{:016x}", getrandom::u64().map_err(|error| anyhow!(error))?);
        let request =
            StartRunRequest { dataset: dataset.to_owned(), recipe, daily, idempotency_key };
        let reply = self.call(async |mut stub| stub.start_run(request.clone()).await).await?;
        Ok(reply.run.unwrap_or_default())
    }

    /// Ends a run that is under way.
    pub async fn cancel_run(&self, run: &Run) -> anyhow::Result<Run> {
        let call = async |mut stub: Stub| {
            stub.cancel_run(CancelRunRequest { run: selector_of(run) }).await
        };
        Ok(self.call(call).await?.run.unwrap_or_default())
    }

    /// Starts a run in the place of one that failed or was cancelled.
    pub async fn retry_run(&self, run: &Run) -> anyhow::Result<Run> {
        let call =
            async |mut stub: Stub| stub.retry_run(RetryRunRequest { run: selector_of(run) }).await;
        Ok(self.call(call).await?.run.unwrap_or_default())
    }

    /// The present state of a run.
    pub async fn get_run(&self, selector: RunSelector) -> anyhow::Result<Run> {
        let request = GetRunRequest { run: Some(selector) };
        let reply = self.call(async |mut stub| stub.get_run(request.clone()).await).await?;
        Ok(reply.run.unwrap_or_default())
    }

    /// The latest runs, the newest first.
    pub async fn list_runs(&self, dataset: Option<String>, limit: u32) -> anyhow::Result<Vec<Run>> {
        let request = ListRunsRequest { dataset, limit };
        Ok(self.call(async |mut stub| stub.list_runs(request.clone()).await).await?.runs)
    }

    /// Makes a call, and makes it again for a while if the coordinator is away.
    async fn call<T>(
        &self,
        call: impl AsyncFn(Stub) -> Result<Response<T>, Status>,
    ) -> anyhow::Result<T> {
        self.call_for(PATIENCE, call).await
    }

    async fn call_for<T>(
        &self,
        patience: Duration,
        call: impl AsyncFn(Stub) -> Result<Response<T>, Status>,
    ) -> anyhow::Result<T> {
        let mut first_failure = None;
        loop {
            let status = match call(self.stub.clone()).await {
                Ok(reply) => return Ok(reply.into_inner()),
                Err(status) => status,
            };
            if first_failure.is_none() && status.metadata().contains_key(RETRY_AFTER) {
                tracing::warn!(cause = status.message(), "waiting for the coordinator");
            }
            let failing_for = first_failure.get_or_insert_with(Instant::now).elapsed();
            // A coordinator that is only busy is worth waiting for.
            let is_busy = status.code() == Code::ResourceExhausted;
            if !is_passing(&status) || failing_for > if is_busy { LONG_PATIENCE } else { patience }
            {
                return Err(self.explain(&status));
            }
            tokio::time::sleep(RETRY_INTERVAL.max(failing_for / 20)).await;
        }
    }

    fn explain(&self, status: &Status) -> anyhow::Error {
        let (url, message) = (&self.url, status.message());
        let message = match (status.code(), std::error::Error::source(status)) {
            (Code::Unauthenticated, _) => format!("{url}: {message}; set TRIPLET_TOKEN"),
            (_, Some(_)) => format!(
                "{url}: no answer ({message}); check that `triplet serve` runs, and --server with \
                 its http:// or https://"
            ),
            _ => message.to_owned(),
        };
        let is_denied = matches!(status.code(), Code::Unauthenticated | Code::PermissionDenied);
        CallFailed { is_denied, message }.into()
    }
}

fn selector_of(run: &Run) -> Option<RunSelector> {
    Some(RunSelector { run_id: Some(run.run_id), dataset: None })
}
