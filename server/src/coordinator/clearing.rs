//! Deleting datasets, and freeing what they and their runs leave.
//!
//! A blob is written before Postgres hears of it, and for that time looks unused. So `collect` condemns
//! blobs only under locks that keep uploads and runs from starting, and while no task is queued.

use std::pin::pin;
use std::time::{Duration, Instant};

use futures::TryStreamExt;
use sqlx::{PgPool, Postgres, Transaction};
use triplet_proto::v1::CollectUnusedResponse;

use super::Coordinator;
use crate::database::{self, datasets, schedules, scratch, unused};
use crate::error::{Error, Result};

const BLOBS_AT_ONCE: usize = 1000;
/// How long blobs stay condemned if their collector dies. It deletes for half of that at most.
const CONDEMNED_FOR: Duration = Duration::from_secs(60);
const RELEASE_TRIED_EVERY: Duration = Duration::from_millis(250);

impl Coordinator {
    pub(crate) async fn delete_dataset(&self, name: &str) -> Result<()> {
        let mut db = self.pool.begin().await?;
        database::lock_store(&mut db).await?;
        schedules::lock_all(&mut db).await?;
        database::lock_runs(&mut db).await?;
        let is_keeper = self.is_keeper(&mut db).await?;
        datasets::delete(&mut db, name).await?;
        if is_keeper {
            self.become_keeper(&mut db).await?;
        }
        self.commit(db).await?;
        tracing::info!(dataset = name, "dataset deleted");
        Ok(())
    }

    /// Deletes the scratch that runs have consumed. It takes no lock, since what a task misses is
    /// written again.
    pub(crate) async fn sweep(&self) -> Result<()> {
        loop {
            let blobs = scratch::to_sweep(&self.pool, BLOBS_AT_ONCE as i64).await?;
            if blobs.is_empty() {
                return Ok(());
            }
            self.store.delete(&blobs).await?;
            scratch::swept(&self.pool, &blobs).await?;
        }
    }

    pub(crate) async fn collect_unused(&self, takes_over: bool) -> Result<CollectUnusedResponse> {
        self.settle_keeper(takes_over).await?;
        let mut db = self.alone_and_idle().await?;
        let task_count = unused::delete_tasks(&mut db).await?;
        db.commit().await?;
        let store = self.store.clone();
        let _ = tokio::task::spawn_blocking(move || store.delete_drafts()).await;

        let mut freed = CollectUnusedResponse { task_count, ..CollectUnusedResponse::default() };
        let mut pages = pin!(self.store.list().try_chunks(BLOBS_AT_ONCE));
        while let Some(page) = pages.try_next().await.map_err(|failed| failed.1)? {
            let deleted =
                self.delete_unused(page.iter().map(|(blob, _)| blob.as_str()).collect()).await?;
            for (_, bytes) in page.iter().filter(|(blob, _)| deleted.contains(blob)) {
                freed.blob_count += 1;
                freed.blob_bytes += *bytes as i64;
            }
        }
        tracing::info!(tasks = task_count, blobs = freed.blob_count, "unused data collected");
        Ok(freed)
    }

    /// Deletes those of `blobs` that nothing uses, outside any transaction, and gives them.
    async fn delete_unused(&self, blobs: Vec<&str>) -> Result<Vec<String>> {
        let mut db = self.alone_and_idle().await?;
        let unused = unused::among(&mut db, &blobs).await?;
        if unused.is_empty() {
            return Ok(unused);
        }
        let deadline = Instant::now() + CONDEMNED_FOR / 2;
        let page_id = unused::condemn(&mut db, &unused, CONDEMNED_FOR).await?;
        // A caller that goes away must not leave them condemned.
        let (store, pool) = (self.store.clone(), self.pool.clone());
        let deleting = tokio::spawn(async move {
            if let Err(error) = db.commit().await {
                // It may have been committed all the same.
                release(&pool, page_id).await;
                return Err(error.into());
            }
            // After a failure, requests may still be on their way; the blobs stay condemned.
            store.delete_until(&unused, deadline).await?;
            let is_whole = Instant::now() < deadline;
            release(&pool, page_id).await;
            let slow = || Error::NotReady("the store deletes too slowly; collect again".to_owned());
            is_whole.then_some(unused).ok_or_else(slow)
        });
        deleting.await.map_err(|error| Error::Damaged(error.to_string()))?
    }

    async fn alone_and_idle(&self) -> Result<Transaction<'static, Postgres>> {
        let mut db = self.pool.begin().await?;
        database::lock_store(&mut db).await?;
        database::lock_runs(&mut db).await?;
        if !self.is_keeper(&mut db).await? {
            return Err(Error::NotReady(
                "a database that was restored or moved has used this store, so it may hold batches that \
                 this one does not know; if no other database uses it, collect with --take-over-store"
                    .to_owned(),
            ));
        }
        if self.queue.drain_if_idle(&mut db).await? {
            return Ok(db);
        }
        Err(Error::NotReady("a run is under way; collect when it has ended".to_owned()))
    }
}

/// Waits out a restart of Postgres, for as long as the blobs would stay condemned anyway.
async fn release(pool: &PgPool, page_id: i64) {
    let until = Instant::now() + CONDEMNED_FOR;
    while unused::release(pool, page_id).await.is_err() && Instant::now() < until {
        tokio::time::sleep(RELEASE_TRIED_EVERY).await;
    }
}
