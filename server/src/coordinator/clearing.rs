//! Deleting datasets, and freeing what they leave.
//!
//! A blob is written before Postgres hears of it, and for that time looks unused. So blobs are
//! deleted only under locks that keep uploads and runs from starting, and while no task is leased.

use std::pin::pin;

use futures::TryStreamExt;
use sqlx::{Postgres, Transaction};
use triplet_proto::v1::CollectUnusedResponse;

use super::Coordinator;
use crate::database::{self, datasets};
use crate::error::{Error, Result};

const BLOBS_AT_ONCE: usize = 1000;

impl Coordinator {
    pub(crate) async fn delete_dataset(&self, name: &str) -> Result<()> {
        let mut db = self.alone().await?;
        datasets::delete(&mut db, name).await?;
        self.commit(db).await?;
        tracing::info!(dataset = name, "dataset deleted");
        Ok(())
    }

    pub(crate) async fn collect_unused(&self) -> Result<CollectUnusedResponse> {
        let mut db = self.alone_and_idle().await?;
        let task_count = datasets::delete_unused_tasks(&mut db).await?;
        let store = self.store.clone();
        let _ = tokio::task::spawn_blocking(move || store.delete_drafts()).await;
        db.commit().await?;

        let mut freed = CollectUnusedResponse { task_count, ..CollectUnusedResponse::default() };
        let mut pages = pin!(self.store.list().try_chunks(BLOBS_AT_ONCE));
        while let Some(page) = pages.try_next().await.map_err(|failed| failed.1)? {
            let mut db = self.alone_and_idle().await?;
            let names: Vec<&str> = page.iter().map(|(blob, _)| blob.as_str()).collect();
            let unused = datasets::unused_blobs(&mut db, &names).await?;
            // A caller that goes away must not take the locks from a deletion that is under way.
            let (store, blobs) = (self.store.clone(), unused.clone());
            let deleting = tokio::spawn(async move {
                store.delete(&blobs).await?;
                Ok::<_, Error>(db.commit().await?)
            });
            deleting.await.map_err(|error| Error::Damaged(error.to_string()))??;
            for (_, bytes) in page.iter().filter(|(blob, _)| unused.contains(blob)) {
                freed.blob_count += 1;
                freed.blob_bytes += *bytes as i64;
            }
        }
        tracing::info!(tasks = task_count, blobs = freed.blob_count, "unused data collected");
        Ok(freed)
    }

    async fn alone(&self) -> Result<Transaction<'static, Postgres>> {
        let mut db = self.pool.begin().await?;
        database::lock_store(&mut db).await?;
        database::lock_planning(&mut db).await?;
        Ok(db)
    }

    async fn alone_and_idle(&self) -> Result<Transaction<'static, Postgres>> {
        let mut db = self.alone().await?;
        if self.queue.drain_if_idle(&mut db).await? {
            return Ok(db);
        }
        Err(Error::NotReady("a run is under way; collect when it has ended".to_owned()))
    }
}
