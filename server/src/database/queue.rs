//! The queue of task ids, in pgmq.
//!
//! pgmq has no lease token, but it counts a message's reads. A lease is that count, and it is
//! checked under a row lock, so a worker that comes back late cannot act for its successor.

use pgmq::PGMQueueExt;
use sqlx::{PgConnection, PgPool};
use triplet_proto::v1::Lease;

use crate::error::{Error, Result};

const NAME: &str = "triplet_tasks";
const HOLD: &str = "SELECT message::text::bigint FROM pgmq.q_triplet_tasks
                    WHERE msg_id = $1 AND read_ct = $2 FOR UPDATE";

type Headers = serde_json::Value;

pub struct Queue(PGMQueueExt);

impl Queue {
    pub async fn install(pool: &PgPool) -> Result<Self> {
        let queue = PGMQueueExt::new_with_pool(pool.clone()).await;
        queue.install_sql_from_embedded().await?;
        queue.create(NAME).await?;
        Ok(Self(queue))
    }

    pub async fn send(&self, db: &mut PgConnection, task_ids: &[i64]) -> Result<()> {
        if !task_ids.is_empty() {
            self.0.send_batch_with_cxn(NAME, task_ids, db).await?;
        }
        Ok(())
    }

    /// Leases the oldest task that nobody holds.
    pub async fn read(&self, db: &mut PgConnection, seconds: u32) -> Result<Option<(Lease, i64)>> {
        let message = self.0.read_with_cxn::<_, i64, Headers>(NAME, seconds as i32, db).await?;
        Ok(message
            .map(|read| (Lease { message_id: read.msg_id, attempt: read.read_ct }, read.message)))
    }

    /// The task of a lease that still stands. Nobody else can lease it until the transaction ends.
    pub async fn hold(&self, db: &mut PgConnection, lease: Lease) -> Result<i64> {
        let held = sqlx::query_scalar(HOLD).bind(lease.message_id).bind(lease.attempt);
        held.fetch_optional(db).await?.filter(|_| lease.attempt > 0).ok_or(Error::LeaseEnded)
    }

    /// Keeps the task from other workers for `seconds` from now.
    pub async fn hide(&self, db: &mut PgConnection, lease: Lease, seconds: u32) -> Result<()> {
        self.0
            .set_vt_with_cxn::<_, i64, Headers>(NAME, lease.message_id, seconds as i32, db)
            .await?;
        Ok(())
    }

    /// Lets any worker take any task now.
    pub async fn end_leases(&self, pool: &PgPool) -> Result<()> {
        sqlx::query("UPDATE pgmq.q_triplet_tasks SET vt = now()").execute(pool).await?;
        Ok(())
    }

    /// Drops what cancelled runs left, unless a run is under way, and says whether nothing remains.
    /// The caller holds the planning lock, and so may not wait for a row.
    pub async fn drain_if_idle(&self, db: &mut PgConnection) -> Result<bool> {
        sqlx::query(
            "WITH gone AS (
                 DELETE FROM pgmq.q_triplet_tasks
                 WHERE msg_id IN (SELECT msg_id FROM pgmq.q_triplet_tasks FOR UPDATE SKIP LOCKED)
                   AND NOT EXISTS (SELECT FROM runs WHERE state = 'running')
                 RETURNING message::text::bigint
             )
             UPDATE tasks SET state = 'dropped', failure = '' WHERE task_id IN (TABLE gone)",
        )
        .execute(&mut *db)
        .await?;
        let query = sqlx::query_scalar("SELECT NOT EXISTS (SELECT FROM pgmq.q_triplet_tasks)");
        Ok(query.fetch_one(db).await?)
    }

    pub async fn delete(&self, db: &mut PgConnection, lease: Lease) -> Result<()> {
        self.0.delete_with_cxn(NAME, lease.message_id, db).await?;
        Ok(())
    }
}
