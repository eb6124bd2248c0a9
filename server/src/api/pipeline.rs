//! `PipelineService`: for those who have spectra and want velocities.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::{StreamExt, TryStreamExt, stream};
use sqlx::pool::PoolConnection;
use sqlx::{PgPool, Postgres};
use tonic::{Request, Response, Status, Streaming};
use triplet_proto::v1::pipeline_service_server::PipelineService;
use triplet_proto::v1::{self, Run, RunSelector, RunState};

use super::requests::{check_name, read_recipe, read_schedule};
use super::{Api, Replies, Reply, scoped, upload};
use crate::access::Scope;
use crate::coordinator::Firing;
use crate::database::results::{self, Cursor, Page};
use crate::database::snapshots::NewRun;
use crate::database::{calibrations, schedules, verifications};
use crate::error::Result;
use crate::mean_spectra;

/// To describe a run costs as much as it has tasks, so a watcher does not hear of each. It pauses
/// for this many times what the last description took, within the next two limits.
const WATCH_PAUSE_FACTOR: u32 = 20;
const SHORTEST_WATCH_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_WATCH_PAUSE: Duration = Duration::from_secs(5);
const DEFAULT_LIST_LENGTH: u32 = 20;
const MAX_LIST_LENGTH: u32 = 1000;

#[tonic::async_trait]
impl PipelineService for Api {
    async fn upload_batch(
        &self,
        request: Request<Streaming<v1::UploadBatchRequest>>,
    ) -> Reply<v1::UploadBatchResponse> {
        let (scope, messages) = scoped(request)?;
        let (header, batch) = upload::receive(messages).await?;
        scope.check(&header.dataset)?;
        Ok(Response::new(self.coordinator.add_batch(&header, batch).await?))
    }

    async fn start_run(
        &self,
        request: Request<v1::StartRunRequest>,
    ) -> Reply<v1::StartRunResponse> {
        let (scope, v1::StartRunRequest { dataset, recipe, daily, idempotency_key }) =
            scoped(request)?;
        if !idempotency_key.is_empty() {
            check_name("idempotency_key", &idempotency_key)?;
        }
        check_name("dataset", &dataset)?;
        scope.check(&dataset)?;
        let recipe = &read_recipe(recipe)?;
        let new =
            NewRun { dataset: &dataset, recipe, is_daily: daily, schedule: "", retries: None };
        Ok(Response::new(v1::StartRunResponse {
            run: Some(self.coordinator.start_run(&new, &idempotency_key).await?),
        }))
    }

    async fn cancel_run(
        &self,
        request: Request<v1::CancelRunRequest>,
    ) -> Reply<v1::CancelRunResponse> {
        let (scope, request) = scoped(request)?;
        let run_id = self.run(&scope, request.run).await?.run_id;
        Ok(Response::new(v1::CancelRunResponse {
            run: Some(self.coordinator.cancel_run(run_id).await?),
        }))
    }

    async fn retry_run(
        &self,
        request: Request<v1::RetryRunRequest>,
    ) -> Reply<v1::RetryRunResponse> {
        let (scope, request) = scoped(request)?;
        let run = self.run(&scope, request.run).await?;
        Ok(Response::new(v1::RetryRunResponse {
            run: Some(self.coordinator.retry_run(&run).await?),
        }))
    }

    async fn list_runs(
        &self,
        request: Request<v1::ListRunsRequest>,
    ) -> Reply<v1::ListRunsResponse> {
        let (scope, v1::ListRunsRequest { dataset, limit }) = scoped(request)?;
        let limit = if limit == 0 { DEFAULT_LIST_LENGTH } else { limit.min(MAX_LIST_LENGTH) };
        let runs = scope.runs(&self.coordinator.pool, dataset, limit.into()).await?;
        Ok(Response::new(v1::ListRunsResponse { runs }))
    }

    async fn get_run(&self, request: Request<v1::GetRunRequest>) -> Reply<v1::GetRunResponse> {
        let (scope, request) = scoped(request)?;
        let run = self.run(&scope, request.run).await?;
        Ok(Response::new(v1::GetRunResponse { run: Some(run) }))
    }

    type WatchRunStream = Replies<v1::WatchRunResponse>;

    async fn watch_run(
        &self,
        request: Request<v1::WatchRunRequest>,
    ) -> Reply<Self::WatchRunStream> {
        let (scope, request) = scoped(request)?;
        let first = self.run(&scope, request.run).await?;
        let later = stream::try_unfold((self.clone(), first.clone()), |(api, last)| async move {
            let next = api.next_state(&last).await?;
            Ok(next.map(|run| (run.clone(), (api, run))))
        });
        let runs = stream::iter([Ok(first)]).chain(later);
        Ok(Response::new(
            runs.map(|run| run.map(|run| v1::WatchRunResponse { run: Some(run) })).boxed(),
        ))
    }

    type StreamSourcesStream = Replies<v1::StreamSourcesResponse>;

    async fn stream_sources(
        &self,
        request: Request<v1::StreamSourcesRequest>,
    ) -> Reply<Self::StreamSourcesStream> {
        let reply = |sources| v1::StreamSourcesResponse { sources };
        let (scope, request) = scoped(request)?;
        self.pages(&scope, request.run, results::sources, reply).await
    }

    type StreamTransitsStream = Replies<v1::StreamTransitsResponse>;

    async fn stream_transits(
        &self,
        request: Request<v1::StreamTransitsRequest>,
    ) -> Reply<Self::StreamTransitsStream> {
        let reply = |transits| v1::StreamTransitsResponse { transits };
        let (scope, request) = scoped(request)?;
        self.pages(&scope, request.run, results::transits, reply).await
    }

    type StreamCalibrationsStream = Replies<v1::StreamCalibrationsResponse>;

    async fn stream_calibrations(
        &self,
        request: Request<v1::StreamCalibrationsRequest>,
    ) -> Reply<Self::StreamCalibrationsStream> {
        let reply = |parts| v1::StreamCalibrationsResponse {
            calibrations: Some(v1::Calibrations::joined(parts)),
        };
        let (scope, request) = scoped(request)?;
        self.pages(&scope, request.run, calibrations::of_run, reply).await
    }

    type StreamMeanSpectraStream = Replies<v1::StreamMeanSpectraResponse>;

    async fn stream_mean_spectra(
        &self,
        request: Request<v1::StreamMeanSpectraRequest>,
    ) -> Reply<Self::StreamMeanSpectraStream> {
        let (scope, request) = scoped(request)?;
        let run = self.succeeded_run(&scope, request.run).await?;
        let pages = mean_spectra::of_run(Arc::clone(&self.coordinator), &run).await?;
        let replies = pages.map_ok(|spectra| v1::StreamMeanSpectraResponse { spectra });
        Ok(Response::new(replies.err_into().boxed()))
    }

    async fn get_source(
        &self,
        request: Request<v1::GetSourceRequest>,
    ) -> Reply<v1::GetSourceResponse> {
        let (scope, v1::GetSourceRequest { run, source_id }) = scoped(request)?;
        let run_id = self.succeeded_run(&scope, run).await?.run_id;
        let v1::AnalysedSource { source, transits } =
            results::source(&self.coordinator.pool, run_id, source_id).await?;
        Ok(Response::new(v1::GetSourceResponse { source, transits }))
    }

    async fn get_verification(
        &self,
        request: Request<v1::GetVerificationRequest>,
    ) -> Reply<v1::GetVerificationResponse> {
        let (scope, request) = scoped(request)?;
        let run_id = self.succeeded_run(&scope, request.run).await?.run_id;
        let verification = Some(verifications::of_run(&self.coordinator.pool, run_id).await?);
        Ok(Response::new(v1::GetVerificationResponse { verification }))
    }

    async fn put_schedule(
        &self,
        request: Request<v1::PutScheduleRequest>,
    ) -> Reply<v1::PutScheduleResponse> {
        let schedule =
            Some(self.coordinator.put_schedule(&read_schedule(request.into_inner())?).await?);
        Ok(Response::new(v1::PutScheduleResponse { schedule }))
    }

    async fn list_schedules(
        &self,
        request: Request<v1::ListSchedulesRequest>,
    ) -> Reply<v1::ListSchedulesResponse> {
        let (scope, _) = scoped(request)?;
        let schedules = scope.schedules(&self.coordinator.pool).await?;
        Ok(Response::new(v1::ListSchedulesResponse { schedules }))
    }

    async fn delete_schedule(
        &self,
        request: Request<v1::DeleteScheduleRequest>,
    ) -> Reply<v1::DeleteScheduleResponse> {
        let name = request.into_inner().name;
        check_name("name", &name)?;
        schedules::delete(&mut *self.db().await?, &name).await?;
        Ok(Response::new(v1::DeleteScheduleResponse {}))
    }

    async fn trigger_schedule(
        &self,
        request: Request<v1::TriggerScheduleRequest>,
    ) -> Reply<v1::TriggerScheduleResponse> {
        let (scope, v1::TriggerScheduleRequest { name }) = scoped(request)?;
        check_name("name", &name)?;
        scope.check_schedule(&self.coordinator.pool, &name).await?;
        let (run, waits_for_run_id) = match self.coordinator.trigger_schedule(&name).await? {
            Firing::Fired(run_id) => {
                let selector = RunSelector { run_id: Some(run_id?), dataset: None };
                (Some(self.run(&scope, Some(selector)).await?), None)
            }
            Firing::WaitsFor(run_id) => (None, Some(run_id)),
        };
        Ok(Response::new(v1::TriggerScheduleResponse { run, waits_for_run_id }))
    }
}

impl Api {
    async fn db(&self) -> Result<PoolConnection<Postgres>> {
        Ok(self.coordinator.pool.acquire().await?)
    }

    async fn run(&self, scope: &Scope, selector: Option<RunSelector>) -> Result<Run> {
        let selector = scope.narrow(&self.coordinator.pool, selector.unwrap_or_default()).await?;
        self.coordinator.run(&selector).await
    }

    async fn succeeded_run(&self, scope: &Scope, selector: Option<RunSelector>) -> Result<Run> {
        let selector = scope.narrow(&self.coordinator.pool, selector.unwrap_or_default()).await?;
        self.coordinator.succeeded_run(&selector).await
    }

    /// Waits for a run to differ from `last`, unless it has ended.
    async fn next_state(&self, last: &Run) -> Result<Option<Run>, Status> {
        let mut changes = self.coordinator.changes();
        while last.state() == RunState::Running {
            let asked_at = Instant::now();
            let run = self.coordinator.run_by_id(last.run_id).await?;
            if run.state() == RunState::Running {
                let pause = WATCH_PAUSE_FACTOR * asked_at.elapsed();
                tokio::time::sleep(pause.clamp(SHORTEST_WATCH_PAUSE, LONGEST_WATCH_PAUSE)).await;
            }
            if run != *last {
                return Ok(Some(run));
            }
            if self.stop.run_until_cancelled(changes.next()).await.is_none() {
                return Err(Status::unavailable("the coordinator is stopping"));
            }
        }
        Ok(None)
    }

    /// Streams a table of a run that has succeeded, a page a message.
    async fn pages<Row: 'static, Message: Send + 'static, Reading>(
        &self,
        scope: &Scope,
        selector: Option<RunSelector>,
        read: fn(PgPool, i64, Cursor) -> Reading,
        reply: fn(Vec<Row>) -> Message,
    ) -> Reply<Replies<Message>>
    where
        Reading: Future<Output = Result<Page<Row>>> + Send + 'static,
    {
        let run_id = self.succeeded_run(scope, selector).await?.run_id;
        let pool = self.coordinator.pool.clone();
        let pages = stream::try_unfold(Some(results::START), move |from| {
            let reading = from.map(|from| read(pool.clone(), run_id, from));
            async move {
                let Some(reading) = reading else { return Ok(None) };
                let (rows, next) = reading.await?;
                Ok(Some((reply(rows), next)))
            }
        });
        Ok(Response::new(pages.boxed()))
    }
}
