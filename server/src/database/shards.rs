//! The shards that a run has split, because they are too large for one task.

use sqlx::PgConnection;
use triplet_proto::shard;

use super::rounds::Position;
use crate::error::Result;

/// A shard that the parent run has split stays so.
pub async fn inherit(db: &mut PgConnection, position: &Position) -> Result<()> {
    let query = "INSERT INTO split_shards SELECT $1, key, origin_run_id FROM split_shards WHERE run_id = $2";
    sqlx::query(query).bind(position.run_id).bind(position.parent_run_id).execute(db).await?;
    Ok(())
}

/// Splits each shard of this pass's level that has new transits and more than `fewest` in all, if it
/// has more than the most `transits` or `bytes`.
pub async fn split_crowded(
    db: &mut PgConnection,
    position: &Position,
    [fewest, transits, bytes]: [i64; 3],
) -> Result<()> {
    let query = sqlx::query(
        "INSERT INTO split_shards SELECT $1, key, $1 FROM run_tasks JOIN parts USING (task_id)
         WHERE run_id = $1 AND product = 'calibrated_transits' AND key >= $2 AND key < $3 GROUP BY key
         HAVING max(origin_run_id) = $1 AND sum(item_count) > $4 AND (sum(item_count) > $5 OR sum(length) > $6)
         ON CONFLICT DO NOTHING",
    );
    let query =
        query.bind(position.run_id).bind(position.shards().start).bind(position.shards().end);
    query.bind(fewest).bind(transits).bind(bytes).execute(db).await?;
    Ok(())
}

/// The shard in which a run has all the transits of a star.
pub async fn of_star(db: &mut PgConnection, run_id: i64, source_id: i64) -> Result<i64> {
    let query = sqlx::query_scalar(
        "SELECT min(holding) FROM unnest($2::bigint[]) AS holding
         WHERE NOT EXISTS (SELECT FROM split_shards WHERE run_id = $1 AND key = holding)",
    );
    Ok(query.bind(run_id).bind(Vec::from_iter(shard::holding(source_id))).fetch_one(db).await?)
}
