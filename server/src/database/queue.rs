//! The queue of task ids, in pgmq. It is used through the SQL functions that every version 1 has, so
//! an extension that is installed already serves as well as the copy that Triplet brings.
//!
//! pgmq has no lease token, but it counts a message's reads. A lease is that count with its task's
//! fingerprint, checked under a row lock, so a worker that comes back late cannot act for its successor.

use pgmq::PGMQueueExt;
use sqlx::{PgConnection, PgPool};
use triplet_proto::v1::Lease;

use crate::error::{Error, Result};

/// The message of a lease ($1 to $3) that still stands. A released client gives no fingerprint.
macro_rules! leased {
    () => {
        "FROM pgmq.q_triplet_tasks AS queue JOIN tasks ON task_id = message::text::bigint
         WHERE msg_id = $1 AND read_ct = $2 AND read_ct > 0 AND $3 IN (fingerprint, 0)"
    };
}

/// Proof that the queue is there.
pub struct Queue(());

impl Queue {
    pub async fn install(pool: &PgPool) -> Result<Self> {
        let is_foreign = "SELECT to_regclass('pgmq.meta') IS NOT NULL AND to_regclass('pgmq.__pgmq_migrations') IS NULL";
        if !sqlx::query_scalar::<_, bool>(is_foreign).fetch_one(pool).await? {
            PGMQueueExt::new_with_pool(pool.clone()).await.install_sql_from_embedded().await?;
        }
        // To create one that exists would wait for every transaction that uses it.
        let create =
            "SELECT pgmq.create('triplet_tasks') WHERE to_regclass('pgmq.q_triplet_tasks') IS NULL";
        sqlx::query(create).execute(pool).await?;
        // The dump of an extension's table may lack its rows.
        let lost = "SELECT pgmq.send('triplet_tasks', to_jsonb(task_id)) FROM (
                        SELECT task_id FROM tasks WHERE state = 'queued'
                        EXCEPT SELECT message::text::bigint FROM pgmq.q_triplet_tasks
                    ) AS lost";
        sqlx::query(lost).execute(pool).await?;
        Ok(Self(()))
    }

    /// Puts tasks at the back, where no worker sees them for `seconds`.
    pub async fn send(&self, db: &mut PgConnection, task_ids: &[i64], seconds: i32) -> Result<()> {
        if !task_ids.is_empty() {
            let query = sqlx::query(
                "SELECT count(*) FROM pgmq.send_batch('triplet_tasks',
                     ARRAY(SELECT to_jsonb(task_id) FROM unnest($1::bigint[]) AS task_id), $2::integer)",
            );
            query.bind(task_ids).bind(seconds).execute(db).await?;
        }
        Ok(())
    }

    /// Leases the oldest task that nobody holds. The lease lacks its fingerprint as yet.
    pub async fn read(&self, db: &mut PgConnection, seconds: u32) -> Result<Option<(Lease, i64)>> {
        let query =
            "SELECT msg_id, read_ct, message::text::bigint FROM pgmq.read('triplet_tasks', $1, 1)";
        let read = sqlx::query_as(query).bind(seconds.cast_signed()).fetch_optional(db).await?;
        Ok(read.map(|(message_id, attempt, task_id)| {
            (Lease { message_id, attempt, task_fingerprint: 0 }, task_id)
        }))
    }

    /// The task of a lease that still stands, and its stage. Nobody else can lease it until the
    /// transaction ends.
    pub async fn hold(&self, db: &mut PgConnection, lease: Lease) -> Result<(i64, String)> {
        let query =
            sqlx::query_as(concat!("SELECT task_id, stage ", leased!(), " FOR UPDATE OF queue"));
        let query = query.bind(lease.message_id).bind(lease.attempt).bind(lease.task_fingerprint);
        query.fetch_optional(db).await?.ok_or(Error::LeaseEnded)
    }

    /// Makes a lease last for `seconds` from now, and gives its worker. It waits for no lock: a
    /// message that is locked is being ended.
    pub async fn renew(&self, pool: &PgPool, lease: Lease, seconds: u32) -> Result<String> {
        let query = sqlx::query_scalar(concat!(
            "WITH renewed AS (
                 UPDATE pgmq.q_triplet_tasks SET vt = clock_timestamp() + $4 * interval '1 second'
                 WHERE msg_id = (SELECT msg_id ",
            leased!(),
            " FOR UPDATE OF queue SKIP LOCKED)
             ) SELECT worker ",
            leased!(),
        ));
        let query = query.bind(lease.message_id).bind(lease.attempt).bind(lease.task_fingerprint);
        query.bind(seconds.cast_signed()).fetch_optional(pool).await?.ok_or(Error::LeaseEnded)
    }

    /// Keeps the task from other workers for `seconds` from now.
    pub async fn hide(&self, db: &mut PgConnection, lease: Lease, seconds: u32) -> Result<()> {
        let query =
            sqlx::query("SELECT FROM pgmq.set_vt('triplet_tasks', $1::bigint, $2::integer)");
        query.bind(lease.message_id).bind(seconds.cast_signed()).execute(db).await?;
        Ok(())
    }

    /// Lets any worker take any task now.
    pub async fn end_leases(&self, pool: &PgPool) -> Result<()> {
        sqlx::query("UPDATE pgmq.q_triplet_tasks SET vt = now()").execute(pool).await?;
        Ok(())
    }

    /// Drops what cancelled runs left, unless a run is under way, and says whether nothing remains.
    /// The caller keeps runs from starting.
    pub async fn drain_if_idle(&self, db: &mut PgConnection) -> Result<bool> {
        sqlx::query(
            "WITH gone AS (
                 DELETE FROM pgmq.q_triplet_tasks
                 WHERE msg_id IN (SELECT msg_id FROM pgmq.q_triplet_tasks FOR UPDATE SKIP LOCKED)
                   AND NOT EXISTS (SELECT FROM runs WHERE state = 'running')
                 RETURNING message::text::bigint
             ), ended AS (DELETE FROM waits WHERE task_id IN (TABLE gone))
             UPDATE tasks SET state = 'dropped', failure = '' WHERE task_id IN (TABLE gone)",
        )
        .execute(&mut *db)
        .await?;
        let query = sqlx::query_scalar(
            "SELECT NOT EXISTS (SELECT FROM pgmq.q_triplet_tasks) AND NOT EXISTS (SELECT FROM runs WHERE state = 'running')",
        );
        Ok(query.fetch_one(db).await?)
    }

    pub async fn delete(&self, db: &mut PgConnection, lease: Lease) -> Result<()> {
        let query = sqlx::query("SELECT pgmq.delete('triplet_tasks', $1::bigint)");
        query.bind(lease.message_id).execute(db).await?;
        Ok(())
    }
}
