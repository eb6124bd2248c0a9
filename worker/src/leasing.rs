//! The life of a worker: lease a task, keep the lease alive while computing, report, and again.

use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tonic::{Code, Status};
use tracing::field::Empty;
use tracing::{Instrument, Span, info_span};
use triplet_proto::trace;
use triplet_proto::transport::{Connection, MAX_MESSAGE_BYTES};
use triplet_proto::v1::{
    CompleteTaskRequest, FailTaskRequest, HeartbeatRequest, Lease, LeaseTaskRequest,
    LeaseTaskResponse, Task, TaskOutput,
};
use triplet_store::Store;

use crate::blobs::{Blobs, Client};
use crate::computing::{ComputePool, release_memory};
use crate::failure::Failure;
use crate::idleness::Activity;
use crate::in_place::Files;
use crate::patience::{FIRST_RETRY, LONGEST_RETRY, persist};
use crate::pipelines::LastPipeline;
use crate::products::{Inputs, Outputs};
use crate::stages;
use crate::tables::LastTables;

/// Before a task that reads more than this, what earlier ones freed is given back.
const LARGE_TASK_BYTES: u64 = 32 << 20;

/// How to set a worker up.
#[derive(Clone, Debug)]
pub struct Settings {
    /// What the coordinator's log calls it.
    pub name: String,
    /// It must be the coordinator's.
    pub code_version: String,
    /// The tasks that it works on at once, each on a thread of its own.
    pub threads: usize,
    /// The coordinator's store, to use without going through the coordinator.
    pub store: Option<Store>,
    /// How long it may have no task before it ends.
    pub exit_when_idle: Option<Duration>,
    /// How long a task may take before it is given back, as when a mount hangs.
    pub longest_task: Duration,
}

struct Worker {
    client: Client,
    blobs: Blobs,
    files: Files,
    settings: Settings,
    pipeline: Arc<LastPipeline>,
    tables: Arc<LastTables>,
    pool: ComputePool,
    activity: Activity,
    stop: CancellationToken,
}

/// Works until `stop` is cancelled and the tasks in hand are done. A coordinator that is away is
/// waited for; one that refuses this worker ends it.
pub async fn work(
    connection: Connection,
    settings: Settings,
    stop: CancellationToken,
) -> Result<(), Status> {
    work_with_files(connection, settings, Files::default(), stop).await
}

/// Works as [`work`] does, and may read these `files` in place.
pub async fn work_with_files(
    connection: Connection,
    settings: Settings,
    files: Files,
    stop: CancellationToken,
) -> Result<(), Status> {
    let client = Client::new(connection).max_decoding_message_size(MAX_MESSAGE_BYTES);
    let Settings { name, code_version, mut store, exit_when_idle, threads, .. } = settings.clone();
    let mut request = LeaseTaskRequest { worker: name, code_version, store_owner: None };
    if let Some(unchecked) = store {
        let owner = request.store_owner.insert(unchecked.owner().await?.unwrap_or_default());
        store = Some(unchecked.owned_by(owner));
    }
    let (told_to_stop, stop) = (stop.clone(), stop.child_token());
    let blobs = Blobs::new(client.clone(), store, stop.clone());
    let (pipeline, tables, activity) = Default::default();
    let pool = ComputePool::new(threads)?;
    let worker =
        Arc::new(Worker { client, blobs, files, settings, pipeline, tables, pool, activity, stop });
    let idleness = async {
        if let Some(time) = exit_when_idle {
            worker.activity.idle_for(time).await;
            tracing::info!("there has been no task for {time:?}");
            worker.stop.cancel();
        }
        std::future::pending().await
    };
    // A task for each slot, or all their blobs would be checked and hashed on one thread.
    let mut slots = JoinSet::new();
    for _ in 0..threads {
        let (worker, request, told_to_stop) =
            (worker.clone(), request.clone(), told_to_stop.clone());
        let leasing = async move { worker.lease_until_stopped(&request, &told_to_stop).await };
        slots.spawn(leasing.in_current_span());
    }
    let working = async {
        while let Some(ended) = slots.join_next().await {
            ended.map_err(|error| Status::internal(error.to_string()))??;
        }
        Ok(())
    };
    tokio::select! {
        worked = working => worked,
        never = idleness => never,
    }
}

impl Worker {
    async fn lease_until_stopped(
        &self,
        request: &LeaseTaskRequest,
        told_to_stop: &CancellationToken,
    ) -> Result<(), Status> {
        let stop = &self.stop;
        let (mut client, mut retry) = (self.client.clone(), FIRST_RETRY);
        while let Some(reply) = stop.run_until_cancelled(client.lease_task(request.clone())).await {
            match reply {
                Ok(reply) => {
                    retry = FIRST_RETRY;
                    if let LeaseTaskResponse {
                        lease: Some(lease),
                        task: Some(task),
                        lease_seconds,
                        traceparent,
                    } = reply.into_inner()
                    {
                        let (stage, key) = (task.work_stage().name(), task.key);
                        let span = info_span!(
                            "task",
                            otel.name = stage,
                            otel.kind = "consumer",
                            otel.status_code = Empty,
                            key,
                            attempt = lease.attempt
                        );
                        let attempt = self.attempt(lease, task, lease_seconds);
                        let span = trace::continued(span, &traceparent);
                        self.activity.during(attempt.instrument(span)).await;
                    }
                }
                Err(status)
                    if matches!(
                        status.code(),
                        Code::FailedPrecondition
                            | Code::Unimplemented
                            | Code::Unauthenticated
                            | Code::PermissionDenied
                    ) =>
                {
                    return Err(status);
                }
                Err(status) => {
                    if retry == FIRST_RETRY {
                        tracing::warn!("waiting for the coordinator: {}", status.message());
                    }
                    stop.run_until_cancelled(tokio::time::sleep(retry)).await;
                    // To be idle for want of a coordinator is no success.
                    if stop.is_cancelled() && !told_to_stop.is_cancelled() {
                        return Err(status);
                    }
                    retry = LONGEST_RETRY.min(2 * retry);
                }
            }
        }
        Ok(())
    }

    async fn attempt(&self, lease: Lease, task: Task, lease_seconds: u32) {
        let stage = task.work_stage().name();
        let reported = tokio::select! {
            biased;
            reported = self.perform_and_report(lease, task) => reported,
            lost = self.keep_alive(lease, lease_seconds) => Err(lost),
        };
        match reported {
            Ok(coding_seconds) => tracing::info!(stage, coding_seconds, "task done"),
            // The lease runs out by itself, and another worker takes the task.
            Err(status) => {
                Span::current().record("otel.status_code", "error");
                tracing::warn!(stage, cause = status.message(), "task not done");
            }
        }
    }

    /// Gives the processor time that went on decoding and encoding.
    async fn perform_and_report(&self, lease: Lease, task: Task) -> Result<f64, Status> {
        let lease = Some(lease);
        let completed = async {
            let longest = self.settings.longest_task;
            let Ok(performed) = tokio::time::timeout(longest, self.perform(task)).await else {
                self.pool.renew()?;
                let cause = format!("it took more than {longest:?}");
                return Err(Status::deadline_exceeded(cause).into());
            };
            let (output, coding_seconds) = performed?;
            let request = CompleteTaskRequest { lease, output: Some(output) };
            let call = || async { self.client.clone().complete_task(request.clone()).await };
            persist(&self.stop, call).await?;
            Ok(coding_seconds)
        };
        let Failure { cause, permanent, damaged_blob } = match completed.await {
            Ok(coding_seconds) => return Ok(coding_seconds),
            Err(failure) => failure,
        };
        let request = FailTaskRequest { lease, cause: cause.clone(), permanent, damaged_blob };
        persist(&self.stop, || async { self.client.clone().fail_task(request.clone()).await })
            .await?;
        Err(Status::internal(cause))
    }

    async fn perform(&self, task: Task) -> Result<(TaskOutput, f64), Failure> {
        if task.code_version != self.settings.code_version {
            return Err(Failure::permanent(format!(
                "the run was started by code version {}, and the workers are now of {}; start it again",
                task.code_version, self.settings.code_version,
            )));
        }
        if task.inputs.iter().map(|part| part.length).sum::<u64>() > LARGE_TASK_BYTES {
            release_memory();
        }
        let (pipeline, tables) = (Arc::clone(&self.pipeline), Arc::clone(&self.tables));
        let contents = self.blobs.read(&task.inputs).instrument(info_span!("read")).await?;
        let inputs = Inputs(task.inputs.iter().cloned().zip(contents).collect());
        let files = self.files.fetch(&inputs).instrument(info_span!("fetch")).await?;
        let computing = self.pool.run(move || {
            let tables = tables.get(&inputs)?;
            let pipeline = pipeline.get(&task.recipe_toml, tables.as_deref(), &inputs)?;
            let outputs = stages::compute(&pipeline, &task, tables.as_deref(), &inputs, &files)?;
            files.check_size_of(&outputs).map(|()| outputs)
        });
        let Outputs { kept, scratch, mut message, coding_seconds, .. } =
            computing.instrument(info_span!("compute")).await?;
        let writing = futures::future::try_join(self.write(kept), self.write(scratch));
        let (kept, scratch) = writing.instrument(info_span!("write")).await?;
        for part in &mut message.parts {
            part.blob.clone_from(if part.work_product().is_scratch() { &scratch } else { &kept });
        }
        Ok((message, coding_seconds))
    }

    /// Stores a blob, unless it is empty, and gives its name.
    async fn write(&self, blob: Vec<u8>) -> Result<String, Status> {
        if blob.is_empty() { Ok(String::new()) } else { self.blobs.write(blob.into()).await }
    }

    /// Returns only when the lease is lost.
    async fn keep_alive(&self, lease: Lease, lease_seconds: u32) -> Status {
        loop {
            tokio::time::sleep(Duration::from_secs(lease_seconds.into()) / 4).await;
            let request = HeartbeatRequest { lease: Some(lease) };
            match self.client.clone().heartbeat(request).await {
                Err(status) if status.code() == Code::Aborted => return status,
                _ => {}
            }
        }
    }
}
