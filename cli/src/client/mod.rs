//! The commands' side of `PipelineService`.

mod export;
mod results;
mod schedules;
mod upload;
mod watch;

use std::time::{Duration, Instant};

use anyhow::{Context, anyhow};
pub use export::{Export, ExportFlags, REPORT, warn_of_verification};
use tonic::service::interceptor::InterceptedService;
use tonic::transport::Channel;
use tonic::{Code, Request, Response, Status};
use triplet_proto::trace;
use triplet_proto::transport::{self, MAX_MESSAGE_BYTES};
use triplet_proto::v1::pipeline_service_client::PipelineServiceClient;
use triplet_proto::v1::{
    CancelRunRequest, GetRunRequest, ListRunsRequest, RetryRunRequest, Run, RunSelector,
    StartRunRequest, start_run_request,
};
use triplet_science::Recipe;
pub use watch::WaitFlag;

/// Long enough for a coordinator to start, or to restart.
const PATIENCE: Duration = Duration::from_secs(15);
const RETRY_INTERVAL: Duration = Duration::from_millis(200);

type Interceptor = fn(Request<()>) -> Result<Request<()>, Status>;
type Stub = PipelineServiceClient<InterceptedService<Channel, Interceptor>>;

#[derive(clap::Args)]
pub struct ServerFlag {
    /// The coordinator
    #[arg(
        long,
        global = true,
        value_name = "URL",
        env = "TRIPLET_SERVER",
        default_value = "http://127.0.0.1:50051"
    )]
    pub server: String,
}

#[derive(clap::Args)]
pub struct RunFlags {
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

/// A channel that connects on first use.
pub fn channel(url: &str) -> anyhow::Result<Channel> {
    transport::channel(url).ok().filter(|_| !url.starts_with("https:")).with_context(|| {
        format!("{url}: is not a coordinator's address; give one such as http://127.0.0.1:50051")
    })
}

pub struct Client {
    url: String,
    stub: Stub,
}

impl Client {
    pub fn new(url: &str) -> anyhow::Result<Self> {
        let stub = Stub::new(InterceptedService::new(channel(url)?, trace::send_along))
            .max_decoding_message_size(MAX_MESSAGE_BYTES);
        Ok(Self { url: url.to_owned(), stub })
    }

    pub async fn start_run(
        &self,
        dataset: &str,
        recipe: &Recipe,
        daily: bool,
    ) -> anyhow::Result<Run> {
        let recipe = Some(start_run_request::Recipe::RecipeToml(recipe.to_toml()));
        let request = StartRunRequest { dataset: dataset.to_owned(), recipe, daily };
        let reply = self.call(async |mut stub| stub.start_run(request.clone()).await).await?;
        Ok(reply.run.unwrap_or_default())
    }

    pub async fn cancel_run(&self, run: &Run) -> anyhow::Result<Run> {
        let call = async |mut stub: Stub| {
            stub.cancel_run(CancelRunRequest { run: selector_of(run) }).await
        };
        Ok(self.call(call).await?.run.unwrap_or_default())
    }

    pub async fn retry_run(&self, run: &Run) -> anyhow::Result<Run> {
        let call =
            async |mut stub: Stub| stub.retry_run(RetryRunRequest { run: selector_of(run) }).await;
        Ok(self.call(call).await?.run.unwrap_or_default())
    }

    pub async fn get_run(&self, selector: RunSelector) -> anyhow::Result<Run> {
        let request = GetRunRequest { run: Some(selector) };
        let reply = self.call(async |mut stub| stub.get_run(request.clone()).await).await?;
        Ok(reply.run.unwrap_or_default())
    }

    pub async fn list_runs(&self, dataset: Option<String>, limit: u32) -> anyhow::Result<Vec<Run>> {
        let request = ListRunsRequest { dataset, limit };
        Ok(self.call(async |mut stub| stub.list_runs(request.clone()).await).await?.runs)
    }

    /// Makes a call, and makes it again for a while if the coordinator is away.
    async fn call<T>(
        &self,
        call: impl AsyncFn(Stub) -> Result<Response<T>, Status>,
    ) -> anyhow::Result<T> {
        let deadline = Instant::now() + PATIENCE;
        loop {
            match call(self.stub.clone()).await {
                Ok(reply) => return Ok(reply.into_inner()),
                Err(status) if is_passing(&status) && Instant::now() < deadline => {
                    tokio::time::sleep(RETRY_INTERVAL).await;
                }
                Err(status) => return Err(self.explain(&status)),
            }
        }
    }

    fn explain(&self, status: &Status) -> anyhow::Error {
        let (url, message) = (&self.url, status.message());
        match is_passing(status) {
            true => anyhow!(
                "{url}: no answer ({message}); check --server, and that `triplet serve` runs"
            ),
            false => anyhow!("{message}"),
        }
    }
}

/// A connection that breaks gives any of these.
fn is_passing(status: &Status) -> bool {
    matches!(status.code(), Code::Unavailable | Code::Unknown | Code::Cancelled | Code::Internal)
}

fn selector_of(run: &Run) -> Option<RunSelector> {
    Some(RunSelector { run_id: Some(run.run_id), dataset: None })
}
