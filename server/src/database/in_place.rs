//! Counting the transits of files in place, which are unknown until DetermineAP has read them.

use sqlx::PgConnection;
use triplet_proto::v1::Part;
use triplet_proto::work::Product;

use crate::error::Result;

/// Replaces the estimate that a task of DetermineAP was planned with.
pub async fn count_transits_of_task(
    db: &mut PgConnection,
    task_id: i64,
    written: &[Part],
) -> Result<()> {
    let transits = written.iter().filter(|it| it.work_product() == Product::CalibratedTransits);
    let count: i64 = transits.map(|part| part.count).sum();
    let query = "UPDATE tasks SET item_count = $2 WHERE task_id = $1 AND item_count <> $2";
    sqlx::query(query).bind(task_id).bind(count).execute(db).await?;
    Ok(())
}

/// At the end of DetermineAP's `round`, which holds the tasks that a daily run has inherited too.
/// Later stages size their tasks and shards by this count.
pub async fn count_transits_of_run(db: &mut PgConnection, run_id: i64, round: i32) -> Result<()> {
    let query = sqlx::query(
        "UPDATE runs SET uncounted_file_count = 0, transit_count =
             (SELECT coalesce(sum(item_count), 0) FROM run_tasks JOIN tasks USING (task_id)
              WHERE run_id = $1 AND round = $2)
           + (SELECT coalesce(sum(batches.transit_count), 0) FROM run_batches JOIN batches USING (batch_id)
              WHERE run_id = $1 AND product = 'raw_batch')
         WHERE run_id = $1 AND uncounted_file_count > 0",
    );
    query.bind(run_id).bind(round).execute(db).await?;
    Ok(())
}
