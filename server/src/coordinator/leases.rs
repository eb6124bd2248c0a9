//! A task's way from the queue to a worker, and back.

use std::pin::pin;

use sqlx::PgConnection;
use triplet_proto::trace;
use triplet_proto::v1::{FailTaskRequest, Lease, LeaseTaskRequest, LeaseTaskResponse, TaskOutput};

use super::Coordinator;
use crate::database::{self, calibrations, health, parts, results, tasks, verifications};
use crate::error::{Error, Result};
use crate::planner;

/// A task is given up after this many leases.
const MAX_ATTEMPTS: i32 = 10;
/// The wait before a retry doubles from a second up to this.
const LONGEST_BACKOFF_SECONDS: u32 = 60;

impl Coordinator {
    /// Waits for a task until `enough` is ready.
    pub(crate) async fn lease_within(
        &self,
        worker: &str,
        enough: impl Future<Output = ()>,
    ) -> Result<Option<LeaseTaskResponse>> {
        health::see_worker(&self.pool, worker).await?;
        if let Some(leased) = self.lease(worker).await? {
            return Ok(Some(leased));
        }
        // Only waits are broken off, never a lease that is being written.
        let mut enough = pin!(enough);
        let _turn = tokio::select! {
            turn = self.lookout.lock() => turn,
            () = &mut enough => return Ok(None),
        };
        let mut changes = self.changes();
        loop {
            if let Some(leased) = self.lease(worker).await? {
                return Ok(Some(leased));
            }
            tokio::select! {
                () = changes.next() => {}
                () = &mut enough => return Ok(None),
            }
        }
    }

    /// Frees every task at once, for a caller who knows that the workers have gone.
    pub async fn end_leases(&self) -> Result<()> {
        self.queue.end_leases(&self.pool).await
    }

    async fn lease(&self, worker: &str) -> Result<Option<LeaseTaskResponse>> {
        let lease_seconds = self.settings.lease_seconds;
        loop {
            let mut db = self.pool.begin().await?;
            let Some((lease, task_id)) = self.queue.read(&mut db, lease_seconds).await? else {
                return Ok(None);
            };
            let mut awaited_in = tasks::awaited_in(&mut db, task_id).await?;
            if awaited_in.is_none() {
                // A run that is being planned may want it after all.
                database::lock_planning(&mut db).await?;
                awaited_in = tasks::awaited_in(&mut db, task_id).await?;
            }
            match awaited_in {
                None => {
                    self.queue.delete(&mut db, lease).await?;
                    tasks::end_attempt(&mut db, task_id, "dropped", "", 0.0).await?;
                }
                Some(_) if lease.attempt > MAX_ATTEMPTS => {
                    let cause = format!("it was leased {MAX_ATTEMPTS} times and never finished");
                    self.give_up(&mut db, lease, task_id, &cause).await?;
                }
                Some(run_trace) => {
                    let task = tasks::begin(&mut db, task_id, worker, lease.attempt).await?;
                    db.commit().await?;
                    let stage = task.work_stage().name();
                    self.metrics.leased(&stage, lease.attempt);
                    let span = tracing::info_span!(
                        "dequeue",
                        task_id,
                        stage,
                        worker,
                        otel.kind = "producer"
                    );
                    let traceparent = trace::parent(&trace::continued(span, &run_trace));
                    return Ok(Some(LeaseTaskResponse {
                        lease: Some(lease),
                        task: Some(task),
                        lease_seconds,
                        traceparent,
                    }));
                }
            }
            db.commit().await?;
        }
    }

    pub(crate) async fn renew(&self, lease: Lease) -> Result<()> {
        let mut db = self.pool.begin().await?;
        let task_id = self.queue.hold(&mut db, lease).await?;
        self.queue.hide(&mut db, lease, self.settings.lease_seconds).await?;
        health::see_worker_of(&mut db, task_id).await?;
        Ok(db.commit().await?)
    }

    /// Records the output, acknowledges the task and queues its successors, all or nothing.
    pub(crate) async fn complete(&self, lease: Lease, output: &TaskOutput) -> Result<()> {
        let mut db = self.pool.begin().await?;
        let task_id = self.queue.hold(&mut db, lease).await?;
        results::add(&mut db, task_id, &output.sources).await?;
        if let Some(found) = &output.calibrations {
            calibrations::add(&mut db, task_id, found).await?;
        }
        if let Some(found) = &output.verification {
            verifications::add(&mut db, task_id, found).await?;
        }
        parts::add(&mut db, task_id, &output.parts).await?;
        self.queue.delete(&mut db, lease).await?;
        database::lock_planning(&mut db).await?;
        let attempt = tasks::end_attempt(&mut db, task_id, "done", "", output.cpu_seconds).await?;
        for run_id in tasks::release_runs(&mut db, task_id).await? {
            planner::advance(&mut db, &self.queue, run_id).await?;
        }
        self.commit(db).await?;
        self.metrics.done(&attempt);
        Ok(())
    }

    pub(crate) async fn fail(&self, request: FailTaskRequest) -> Result<()> {
        let FailTaskRequest { lease, cause, permanent, damaged_blob } = &request;
        let lease = lease.unwrap_or_default();
        let mut db = self.pool.begin().await?;
        let task_id = self.queue.hold(&mut db, lease).await?;
        if *permanent || lease.attempt >= MAX_ATTEMPTS {
            self.give_up(&mut db, lease, task_id, cause).await?;
            tasks::retire_writers(&mut db, damaged_blob).await?;
        } else {
            tracing::warn!(task_id, attempt = lease.attempt, cause, "a task will be tried again");
            let seconds = LONGEST_BACKOFF_SECONDS.min(1 << (lease.attempt - 1));
            self.queue.hide(&mut db, lease, seconds).await?;
            tasks::end_attempt(&mut db, task_id, "queued", cause, 0.0).await?;
        }
        self.commit(db).await
    }

    async fn give_up(
        &self,
        db: &mut PgConnection,
        lease: Lease,
        task_id: i64,
        cause: &str,
    ) -> Result<()> {
        tracing::error!(task_id, cause, "a task has failed, and with it its runs");
        self.queue.delete(db, lease).await?;
        database::lock_planning(db).await?;
        self.metrics.failed(&tasks::end_attempt(db, task_id, "failed", cause, 0.0).await?);
        tasks::fail_runs(db, task_id).await
    }

    pub(crate) fn check_worker(&self, request: &LeaseTaskRequest) -> Result<()> {
        let (worker, own) = (&request.code_version, &self.settings.code_version);
        if worker != own {
            return Err(Error::NotReady(format!(
                "the worker is of code version {worker} and the coordinator of {own}; \
                 run the same build of Triplet on both"
            )));
        }
        if request.store_owner.as_ref().is_some_and(|owner| *owner != self.store_owner) {
            return Err(Error::NotReady(
                "the worker's store is not the coordinator's; give the same --store, or none"
                    .to_owned(),
            ));
        }
        Ok(())
    }
}
