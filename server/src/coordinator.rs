//! What the coordinator does, one transaction a method.
//!
//! Locks are always taken in one order: a task's row in the queue, then the planning lock.

use std::time::Duration;

use bytes::Bytes;
use sqlx::{PgConnection, PgPool};
use tokio::sync::watch;
use triplet_proto::v1::{BatchHeader, Lease, Product, Task, TaskOutput, UploadBatchResponse};
use triplet_science::Recipe;

use crate::database::{self, Queue, batches, calibrations, results, runs, tasks};
use crate::error::{Error, Result};
use crate::planner;
use crate::store::Store;

/// A task is given up after this many leases.
const MAX_ATTEMPTS: i32 = 5;
/// How soon a change is noticed that another coordinator made, or that time alone brings.
const POLL_INTERVAL: Duration = Duration::from_millis(500);

/// How to set a coordinator up.
#[derive(Clone, Debug)]
pub struct Settings {
    /// Where Postgres is.
    pub database_url: String,
    /// The folder that holds the blobs.
    pub store: String,
    /// Whether blobs must reach the disk before they are acknowledged.
    pub durable: bool,
    /// Recorded in runs, and required of workers.
    pub code_version: String,
    /// How long a silent worker keeps its task.
    pub lease_seconds: u32,
}

/// A coordinator that is connected to its database and store.
pub struct Coordinator {
    pub(crate) settings: Settings,
    pub(crate) pool: PgPool,
    pub(crate) store: Store,
    queue: Queue,
    changes: watch::Sender<()>,
}

/// Wakes whoever waits for work, or for a run to move.
pub(crate) struct Changes(watch::Receiver<()>);

impl Changes {
    /// Returns when something may have changed since the last call.
    pub async fn next(&mut self) {
        let _ = tokio::time::timeout(POLL_INTERVAL, self.0.changed()).await;
    }
}

impl Coordinator {
    /// Connects, and brings the schema up to date.
    pub async fn open(settings: Settings) -> Result<Self> {
        let store = Store::open(&settings.store, settings.durable)?;
        let (pool, queue) = database::open(&settings.database_url).await?;
        Ok(Self { settings, pool, store, queue, changes: watch::Sender::new(()) })
    }

    pub(crate) fn changes(&self) -> Changes {
        Changes(self.changes.subscribe())
    }

    /// The blob is written first, so a batch that Postgres knows is never without its content.
    pub(crate) async fn add_batch(
        &self,
        header: &BatchHeader,
        product: Product,
        content: Bytes,
        transit_count: i64,
    ) -> Result<UploadBatchResponse> {
        let length = content.len() as i64;
        let blob = self.store.write(content).await?;
        let batch = batches::Batch { product, blob, length, transit_count };
        batches::add(&mut *self.pool.acquire().await?, header, &batch).await
    }

    pub(crate) async fn start_run(&self, dataset: &str, recipe: &Recipe) -> Result<i64> {
        let mut db = self.pool.begin().await?;
        database::lock_planning(&mut db).await?;
        let run_id = runs::start(&mut db, dataset, recipe, &self.settings.code_version).await?;
        if tasks::parts(&mut db, run_id, Product::Mission).await?.is_empty()
            && !tasks::parts(&mut db, run_id, Product::RawBatch).await?.is_empty()
        {
            return Err(Error::NotReady(format!(
                "dataset {dataset:?} has raw batches but no Mission; upload one"
            )));
        }
        planner::advance(&mut db, &self.queue, run_id).await?;
        db.commit().await?;
        tracing::info!(run_id, dataset, recipe = recipe.name, "run started");
        self.changes.send_replace(());
        Ok(run_id)
    }

    pub(crate) async fn lease(&self) -> Result<Option<(Lease, Task)>> {
        loop {
            let mut db = self.pool.begin().await?;
            let Some((lease, task_id)) =
                self.queue.read(&mut db, self.settings.lease_seconds).await?
            else {
                return Ok(None);
            };
            if lease.attempt <= MAX_ATTEMPTS {
                let task = tasks::spec(&mut db, task_id).await?;
                db.commit().await?;
                return Ok(Some((lease, task)));
            }
            let cause = format!("it was leased {MAX_ATTEMPTS} times and never finished");
            self.give_up(&mut db, lease, task_id, &cause).await?;
            db.commit().await?;
        }
    }

    pub(crate) async fn renew(&self, lease: Lease) -> Result<()> {
        let mut db = self.pool.begin().await?;
        self.queue.hold(&mut db, lease).await?;
        self.queue.hide(&mut db, lease, self.settings.lease_seconds).await?;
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
        tasks::add_parts(&mut db, task_id, &output.parts).await?;
        self.queue.delete(&mut db, lease).await?;
        database::lock_planning(&mut db).await?;
        for run_id in tasks::finish(&mut db, task_id).await? {
            planner::advance(&mut db, &self.queue, run_id).await?;
        }
        db.commit().await?;
        self.changes.send_replace(());
        Ok(())
    }

    pub(crate) async fn fail(&self, lease: Lease, cause: &str, permanent: bool) -> Result<()> {
        let mut db = self.pool.begin().await?;
        let task_id = self.queue.hold(&mut db, lease).await?;
        if permanent || lease.attempt >= MAX_ATTEMPTS {
            self.give_up(&mut db, lease, task_id, cause).await?;
        } else {
            tracing::warn!(task_id, attempt = lease.attempt, cause, "a task will be tried again");
            self.queue.hide(&mut db, lease, 1 << (lease.attempt - 1)).await?;
        }
        db.commit().await?;
        self.changes.send_replace(());
        Ok(())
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
        tasks::fail(db, task_id, &cause.replace('\0', " ")).await
    }

    pub(crate) fn require_version(&self, worker: &str) -> Result<()> {
        let own = &self.settings.code_version;
        if worker == own {
            return Ok(());
        }
        Err(Error::NotReady(format!(
            "the worker is of code version {worker} and the coordinator of {own}; \
             run the same build of Triplet on both"
        )))
    }
}
