//! How far a run has come. A round is counted once, when it ends; only the current one is counted anew.

use sqlx::PgConnection;
use triplet_proto::v1::{CalibrationUse, StageProgress};

use super::rounds::Position;
use crate::error::Result;
use crate::graph::GRAPH;

/// For each stage of one round ($2) of a run ($1), its columns of `run_progress`, and its tasks that are done.
macro_rules! count_round {
    () => {
        "SELECT $2 AS round, stage, count(*) AS task_count, count(*) FILTER (WHERE reused) AS reused_count,
                coalesce(sum(cpu_seconds) FILTER (WHERE NOT reused), 0) AS cpu_seconds,
                coalesce(sum(read_bytes) FILTER (WHERE NOT reused AND state = 'done'), 0)::bigint AS read_bytes,
                count(*) FILTER (WHERE state = 'done') AS done_count
         FROM run_tasks JOIN tasks USING (task_id) WHERE run_id = $1 AND round = $2 GROUP BY stage"
    };
}

pub async fn add_round(db: &mut PgConnection, run_id: i64, round: i32) -> Result<()> {
    let query = sqlx::query(concat!(
        "INSERT INTO run_progress SELECT $1, round, stage, task_count, reused_count, cpu_seconds, read_bytes FROM (",
        count_round!(),
        ") AS counted",
    ));
    query.bind(run_id).bind(round).execute(db).await?;
    Ok(())
}

/// The stages of a run that stands at `round`, in the order in which they began.
pub async fn of_run(db: &mut PgConnection, run_id: i64, round: i32) -> Result<Vec<StageProgress>> {
    let query = sqlx::query_as(concat!(
        "SELECT stage, sum(task_count)::bigint, sum(done_count)::bigint, sum(reused_count)::bigint,
                sum(cpu_seconds), sum(read_bytes)::bigint
         FROM (SELECT round, stage, task_count, reused_count, cpu_seconds, read_bytes, task_count AS done_count
               FROM run_progress WHERE run_id = $1 AND round < $2 UNION ALL ",
        count_round!(),
        ") AS counted GROUP BY stage ORDER BY min(round), array_position($3, stage)",
    ));
    let in_graph = Vec::from_iter(GRAPH.iter().map(|step| step.stage.name()));
    let stage = |(stage, task_count, done_count, reused_count, cpu_seconds, read_bytes)| {
        StageProgress { stage, task_count, done_count, reused_count, cpu_seconds, read_bytes }
    };
    let rows = query.bind(run_id).bind(round).bind(in_graph).fetch_all(db).await?;
    Ok(rows.into_iter().map(stage).collect())
}

/// At the end of FullExtraction. A daily run leaves out the transits that wait, since each day tries them again.
pub async fn add_calibrations_used(db: &mut PgConnection, position: &Position) -> Result<()> {
    let query = sqlx::query(
        "INSERT INTO calibrations_used SELECT $1, origin_run_id,
                sum(CASE WHEN product = 'calibrated_transits' THEN item_count ELSE -item_count END)
         FROM run_tasks JOIN parts USING (task_id) WHERE run_id = $1 AND round = $2
           AND (product = 'calibrated_transits' OR product = 'uncalibrated_transits' AND $3)
         GROUP BY origin_run_id",
    );
    query.bind(position.run_id).bind(position.round).bind(position.is_daily).execute(db).await?;
    Ok(())
}

pub async fn calibrations_used(db: &mut PgConnection, run_id: i64) -> Result<Vec<CalibrationUse>> {
    let query = sqlx::query_as(
        "SELECT origin_run_id, transit_count FROM calibrations_used
         WHERE run_id = $1 AND transit_count > 0 ORDER BY origin_run_id",
    );
    let rows = query.bind(run_id).fetch_all(db).await?;
    Ok(rows
        .into_iter()
        .map(|(run_id, transit_count)| CalibrationUse { run_id, transit_count })
        .collect())
}
