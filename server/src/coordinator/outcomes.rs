//! What a worker reports of a task: its output, or why there is none.

use std::collections::BTreeSet;

use prost::Message;
use sqlx::PgConnection;
use triplet_proto::v1::{FailTaskRequest, Lease, Part, TaskOutput};
use triplet_proto::work::{Product, Stage};

use super::Coordinator;
use crate::database::{
    batches, calibrations, in_place, parts, results, scratch, tasks, verifications, waits,
};
use crate::error::Result;

/// A task is given up after this many leases.
pub const MAX_ATTEMPTS: i32 = 10;
/// The wait before a retry doubles from a second up to this.
const LONGEST_BACKOFF_SECONDS: u32 = 60;
/// An input is written again this many times, before its damage fails the run.
const MAX_REPAIRS: i32 = 2;

const OTHER_BYTES: &str = "a task was done again, for an output that is no longer in the store, and gave \
                           other bytes, as another kind of processor may; `triplet reprocess` computes afresh";

impl Coordinator {
    /// Records the output and acknowledges the task, all or nothing. It locks no row but the task's own.
    pub(crate) async fn complete(&self, lease: Lease, mut output: TaskOutput) -> Result<()> {
        let _turn = self.dispatchers.acquire().await;
        let rows: Vec<Part> =
            output.parts.extract_if(.., |part| part.work_product() == Product::Rows).collect();
        let mut db = self.pool.begin().await?;
        let (task_id, stage) = self.queue.hold(&mut db, lease).await?;
        let blobs = BTreeSet::from_iter(output.parts.iter().map(|part| part.blob.as_str()));
        let recorded = parts::blobs_of(&mut db, task_id).await?;
        if recorded.is_empty() {
            record(&mut db, task_id, Stage::named(&stage), &output).await?;
            for part in &rows {
                let some = TaskOutput::decode(self.store.read(part).await?)?;
                results::add(&mut db, task_id, &some.sources).await?;
            }
        } else if recorded.iter().any(|blob| !blobs.contains(blob.as_str())) {
            self.give_up(&mut db, lease, task_id, OTHER_BYTES).await?;
            scratch::retire_all_writers(&mut db).await?;
            return self.commit(db).await;
        }
        scratch::restore(&mut db, &Vec::from_iter(blobs)).await?;
        if let Some(part) = rows.first() {
            scratch::spend_one(&mut db, &part.blob, false).await?;
        }
        self.queue.delete(&mut db, lease).await?;
        let attempt = tasks::end_attempt(&mut db, task_id, "done", "", output.cpu_seconds).await?;
        waits::end(&mut db, task_id).await?;
        self.commit(db).await?;
        self.metrics.done(&attempt);
        Ok(())
    }

    pub(crate) async fn fail(&self, request: FailTaskRequest) -> Result<()> {
        let FailTaskRequest { lease, cause, permanent, damaged_blob: blob } = &request;
        let (lease, _turn) = (lease.unwrap_or_default(), self.dispatchers.acquire().await);
        let mut db = self.pool.begin().await?;
        let (task_id, _) = self.queue.hold(&mut db, lease).await?;
        if !blob.is_empty()
            && !batches::has_blob(&mut db, blob).await?
            && tasks::count_repair(&mut db, task_id, blob).await? <= MAX_REPAIRS
        {
            tracing::warn!(task_id, cause, "an output will be written again");
            scratch::spend_one(&mut db, blob, true).await?;
            self.postpone(&mut db, lease, task_id).await?;
        } else if *permanent || lease.attempt >= MAX_ATTEMPTS {
            self.give_up(&mut db, lease, task_id, cause).await?;
            tasks::retire_writers(&mut db, blob).await?;
        } else {
            tracing::warn!(task_id, attempt = lease.attempt, cause, "a task will be tried again");
            let seconds = LONGEST_BACKOFF_SECONDS.min(1 << (lease.attempt - 1));
            self.queue.hide(&mut db, lease, seconds).await?;
            tasks::end_attempt(&mut db, task_id, "queued", cause, 0.0).await?;
        }
        self.commit(db).await
    }

    pub(super) async fn give_up(
        &self,
        db: &mut PgConnection,
        lease: Lease,
        task_id: i64,
        cause: &str,
    ) -> Result<()> {
        tracing::error!(task_id, cause, "a task has failed, and with it its runs");
        self.queue.delete(db, lease).await?;
        self.metrics.failed(&tasks::end_attempt(db, task_id, "failed", cause, 0.0).await?);
        waits::fail_runs(db, task_id).await
    }
}

async fn record(
    db: &mut PgConnection,
    task_id: i64,
    stage: Stage,
    output: &TaskOutput,
) -> Result<()> {
    results::add(db, task_id, &output.sources).await?;
    if let Some(found) = &output.calibrations {
        calibrations::add(db, task_id, found).await?;
    }
    if let Some(found) = &output.verification {
        verifications::add(db, task_id, found).await?;
    }
    if stage == Stage::DetermineAp {
        in_place::count_transits_of_task(db, task_id, &output.parts).await?;
    }
    parts::add(db, task_id, stage, &output.parts).await
}
