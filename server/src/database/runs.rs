//! Runs: their snapshots, their place in the work graph and their descriptions.

use sqlx::{PgConnection, Row};
use triplet_proto::v1::{Run, RunSelector, RunState, Stage, StageProgress};
use triplet_science::Recipe;

use crate::error::{Error, Result};
use crate::graph::GRAPH;

/// What the planner needs to know of a run.
pub struct Position {
    /// Unspecified before the first.
    pub stage: Stage,
    pub recipe_toml: String,
    pub code_version: String,
}

/// Takes the snapshot. Content that was uploaded under several keys is in it once, and of
/// the tables that describe the whole dataset only the latest are.
pub async fn start(
    db: &mut PgConnection,
    dataset: &str,
    recipe: &Recipe,
    code_version: &str,
) -> Result<i64> {
    let run_id = sqlx::query_scalar(
        "WITH snapshot AS (
             SELECT DISTINCT ON (slot) batches.*,
                    CASE WHEN product IN ('mission', 'reference_spectra') THEN product ELSE blob END AS slot
             FROM batches JOIN datasets USING (dataset_id)
             WHERE name = $1 ORDER BY slot, offered_at DESC
         ), run AS (
             INSERT INTO runs (dataset_id, dataset_digest, batch_count, transit_count,
                               recipe_name, recipe_toml, code_version)
             SELECT dataset_id, encode(sha256(string_agg(blob, '' ORDER BY blob)::bytea), 'hex'),
                    count(*), sum(transit_count), $2, $3, $4
             FROM snapshot GROUP BY dataset_id RETURNING run_id
         ), members AS (
             INSERT INTO run_batches SELECT run_id, batch_id FROM run, snapshot
         )
         SELECT run_id FROM run",
    )
    .bind(dataset)
    .bind(&recipe.name)
    .bind(recipe.to_toml())
    .bind(code_version);
    run_id.fetch_optional(db).await?.ok_or_else(|| {
        Error::NotFound(format!("there is no dataset {dataset:?}; upload a batch to it first"))
    })
}

pub async fn position(db: &mut PgConnection, run_id: i64) -> Result<Position> {
    let (stage, recipe_toml, code_version): (Option<String>, _, _) =
        sqlx::query_as("SELECT stage, recipe_toml, code_version FROM runs WHERE run_id = $1")
            .bind(run_id)
            .fetch_one(db)
            .await?;
    Ok(Position { stage: Stage::named(&stage.unwrap_or_default()), recipe_toml, code_version })
}

pub async fn begin_stage(
    db: &mut PgConnection,
    run_id: i64,
    stage: Stage,
    pending: i64,
) -> Result<()> {
    sqlx::query("UPDATE runs SET stage = $2, pending_tasks = $3 WHERE run_id = $1")
        .bind(run_id)
        .bind(stage.name())
        .bind(pending)
        .execute(db)
        .await?;
    Ok(())
}

pub async fn succeed(db: &mut PgConnection, run_id: i64) -> Result<()> {
    sqlx::query("UPDATE runs SET state = 'succeeded', ended_at = now() WHERE run_id = $1")
        .bind(run_id)
        .execute(db)
        .await?;
    tracing::info!(run_id, "run succeeded");
    Ok(())
}

/// The run that `selector` picks.
pub async fn get(db: &mut PgConnection, selector: &RunSelector) -> Result<Run> {
    list(db, selector, 1).await?.pop().ok_or_else(|| {
        let id = selector.run_id.map(|id| format!(" {id}")).unwrap_or_default();
        let of = selector.dataset.as_ref().map(|name| format!(" of dataset {name:?}"));
        let of = of.unwrap_or_default();
        Error::NotFound(format!("there is no run{id}{of}; `triplet status` lists the runs"))
    })
}

/// The latest runs that fit `selector`.
pub async fn list(db: &mut PgConnection, selector: &RunSelector, limit: i64) -> Result<Vec<Run>> {
    let rows = sqlx::query(
        r#"SELECT runs.*, name,
                  to_char(started_at AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS"Z"') AS started,
                  to_char(ended_at AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS"Z"') AS ended
           FROM runs JOIN datasets USING (dataset_id)
           WHERE ($1::bigint IS NULL OR run_id = $1) AND ($2::text IS NULL OR name = $2)
           ORDER BY run_id DESC LIMIT $3"#,
    )
    .bind(selector.run_id)
    .bind(selector.dataset.as_ref().map(|name| name.replace('\0', "\u{1}")))
    .bind(limit)
    .fetch_all(&mut *db)
    .await?;
    let mut runs = Vec::new();
    for row in rows {
        let run_id = row.try_get("run_id")?;
        runs.push(Run {
            run_id,
            dataset: row.try_get("name")?,
            state: RunState::named(row.try_get("state")?).into(),
            recipe_name: row.try_get("recipe_name")?,
            recipe_toml: row.try_get("recipe_toml")?,
            code_version: row.try_get("code_version")?,
            batch_count: row.try_get("batch_count")?,
            transit_count: row.try_get("transit_count")?,
            dataset_digest: row.try_get("dataset_digest")?,
            stages: progress(db, run_id).await?,
            failure: row.try_get("failure")?,
            started_at: row.try_get("started")?,
            ended_at: row.try_get::<Option<String>, _>("ended")?.unwrap_or_default(),
        });
    }
    Ok(runs)
}

async fn progress(db: &mut PgConnection, run_id: i64) -> Result<Vec<StageProgress>> {
    let mut rows: Vec<(String, i64, i64, i64)> = sqlx::query_as(
        "SELECT stage, count(*), count(*) FILTER (WHERE state = 'done'), count(*) FILTER (WHERE reused)
         FROM run_tasks JOIN tasks USING (task_id) WHERE run_id = $1 GROUP BY stage",
    )
    .bind(run_id)
    .fetch_all(db)
    .await?;
    rows.sort_by_key(|(stage, ..)| GRAPH.iter().position(|step| step.stage.name() == *stage));
    let stages = rows.into_iter().map(|(stage, task_count, done_count, reused_count)| {
        StageProgress { stage, task_count, done_count, reused_count }
    });
    Ok(stages.collect())
}
