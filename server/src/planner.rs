//! Moves a run along the work graph.

use sqlx::PgConnection;
use triplet_proto::v1::Task;
use triplet_proto::work::{Product, Stage};
use triplet_science::Recipe;

use crate::database::runs::{self, Position};
use crate::database::{Queue, parts, tasks};
use crate::error::Result;
use crate::graph::{GRAPH, Holdings, Inputs, Step};

/// Postgres takes no statement of more than 1 GB.
const TASKS_PER_STATEMENT: usize = 100;

/// Queues the next tasks of a run that has none pending, or ends the run if there are no more.
/// The caller holds the planning lock.
pub async fn advance(db: &mut PgConnection, queue: &Queue, run_id: i64) -> Result<()> {
    let position = runs::position(db, run_id).await?;
    let current = GRAPH.iter().position(|step| step.stage == position.stage);
    let mut next = current.map_or(0, |index| index + usize::from(!GRAPH[index].repeats()));
    while let Some(step) = GRAPH.get(next) {
        if let Some(parent_run_id) = position.parent_run_id {
            tasks::inherit(db, run_id, parent_run_id, step.stage).await?;
        }
        let planned = plan(db, run_id, &position, step).await?;
        if step.replaces() && position.parent_run_id.is_some() {
            tasks::disown(db, run_id, step.stage, &planned).await?;
        }
        let (mut linked, mut pending) = (0, 0);
        for some in planned.chunks(TASKS_PER_STATEMENT) {
            let added = tasks::add(db, run_id, step, some).await?;
            queue.send(db, &added.to_queue).await?;
            (linked, pending) = (linked + added.linked, pending + added.pending);
        }
        if pending > 0 {
            return runs::begin_stage(db, run_id, step.stage, pending).await;
        }
        next += usize::from(linked == 0 || !step.repeats());
    }
    runs::succeed(db, run_id).await
}

async fn plan(
    db: &mut PgConnection,
    run_id: i64,
    position: &Position,
    step: &Step,
) -> Result<Vec<Task>> {
    let Position { recipe_toml, code_version, .. } = position;
    let mut holdings = Holdings {
        run_id,
        parts: parts::held(db, run_id, step.reads).await?,
        ..Holdings::default()
    };
    if step.extends_stars() {
        holdings.stars = parts::held(db, run_id, Product::MeasuredSources).await?;
        holdings.needs_all_spectra = Recipe::parse(recipe_toml)?.needs_all_spectra();
    }
    if step.retries() {
        holdings.uncalibrated = parts::held(db, run_id, Product::UncalibratedTransits).await?;
    }
    let mut shared = Vec::new();
    for &product in step.shares {
        shared.extend(parts::of_run(db, run_id, product).await?);
    }
    let task = |(key, inputs): Inputs| Task {
        stage: step.stage.into(),
        key,
        inputs: [inputs, shared.clone()].concat(),
        recipe_toml: recipe_toml.clone(),
        code_version: code_version.clone(),
        is_open: position.is_daily && step.stage == Stage::Trending,
    };
    Ok(step.tasks(holdings).into_iter().map(task).collect())
}
