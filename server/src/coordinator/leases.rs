//! A task's way from the queue to a worker.

use std::collections::BTreeSet;
use std::pin::pin;

use sqlx::PgConnection;
use triplet_proto::trace;
use triplet_proto::v1::{Lease, LeaseTaskRequest, LeaseTaskResponse, Part};

use super::Coordinator;
use super::outcomes::MAX_ATTEMPTS;
use crate::database::tasks::Begun;
use crate::database::{health, scratch, tasks, waits};
use crate::error::{Error, Result};

/// How long a task whose inputs are being written again stays out of sight.
const POSTPONEMENT_SECONDS: i32 = 1;

impl Coordinator {
    /// Waits for a task until `enough` is ready.
    pub(crate) async fn lease_within(
        &self,
        worker: &str,
        enough: impl Future<Output = ()>,
    ) -> Result<Option<LeaseTaskResponse>> {
        self.see_worker(worker).await?;
        if let Some(leased) = self.lease(worker).await? {
            return Ok(Some(leased));
        }
        // Only waits are broken off, never a lease that is being written.
        let mut enough = pin!(enough);
        let _turn = tokio::select! {
            turn = self.lookouts.acquire() => turn,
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
            let _turn = self.dispatchers.acquire().await;
            let mut db = self.pool.begin().await?;
            let Some((lease, task_id)) = self.queue.read(&mut db, lease_seconds).await? else {
                return Ok(None);
            };
            let Begun { task, fingerprint, doubtful_inputs } =
                tasks::begin(&mut db, task_id, worker, lease.attempt).await?;
            let (run_ids, run_traces): (Vec<_>, Vec<_>) =
                waits::runs_of(&mut db, task_id).await?.into_iter().unzip();
            if run_ids.is_empty() {
                self.queue.delete(&mut db, lease).await?;
                tasks::end_attempt(&mut db, task_id, "dropped", "", 0.0).await?;
                waits::end(&mut db, task_id).await?;
            } else if lease.attempt > MAX_ATTEMPTS {
                let cause = format!("it was leased {MAX_ATTEMPTS} times and never finished");
                self.give_up(&mut db, lease, task_id, &cause).await?;
            } else if self
                .rewrite_spent(&mut db, task_id, &task.inputs[..doubtful_inputs], &run_ids)
                .await?
            {
                self.postpone(&mut db, lease, task_id).await?;
            } else {
                db.commit().await?;
                let stage = task.work_stage().name();
                self.metrics.leased(&stage, lease.attempt);
                let span =
                    tracing::info_span!("dequeue", task_id, stage, worker, otel.kind = "producer");
                return Ok(Some(LeaseTaskResponse {
                    lease: Some(Lease { task_fingerprint: fingerprint, ..lease }),
                    task: Some(task),
                    lease_seconds,
                    traceparent: trace::parent(&trace::continued(span, &run_traces[0])),
                }));
            }
            db.commit().await?;
        }
    }

    /// Queues again the tasks that wrote any of a task's `inputs` that are gone, and tells whether there are any.
    async fn rewrite_spent(
        &self,
        db: &mut PgConnection,
        task_id: i64,
        inputs: &[Part],
        run_ids: &[i64],
    ) -> Result<bool> {
        let blobs = BTreeSet::from_iter(inputs.iter().map(|part| part.blob.as_str()));
        let writers = scratch::writers(db, task_id, &Vec::from_iter(blobs)).await?;
        if !writers.is_empty() {
            let reopened = tasks::reopen(db, &writers).await?;
            waits::add(db, run_ids, &writers).await?;
            self.queue.send(db, &reopened, 0).await?;
        }
        Ok(!writers.is_empty())
    }

    /// Sends a task to the back of the queue, behind those that it waits for. That costs it no attempt.
    pub(super) async fn postpone(
        &self,
        db: &mut PgConnection,
        lease: Lease,
        task_id: i64,
    ) -> Result<()> {
        self.queue.delete(db, lease).await?;
        self.queue.send(db, &[task_id], POSTPONEMENT_SECONDS).await
    }

    pub(crate) async fn renew(&self, lease: Lease) -> Result<()> {
        let worker = self.queue.renew(&self.pulse, lease, self.settings.lease_seconds).await?;
        if self.sightings.is_news(&worker) {
            health::see_worker(&self.pulse, &worker).await?;
        }
        Ok(())
    }

    async fn see_worker(&self, worker: &str) -> Result<()> {
        if self.sightings.is_news(worker) {
            let _turn = self.dispatchers.acquire().await;
            health::see_worker(&self.pool, worker).await?;
        }
        Ok(())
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
