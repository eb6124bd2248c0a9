//! Moves a run along the work graph.

use sqlx::PgConnection;
use triplet_proto::v1::Task;

use crate::database::runs::{self, Position};
use crate::database::{Queue, tasks};
use crate::error::Result;
use crate::graph::{GRAPH, Inputs};

/// Queues the next tasks of a run that has none pending, or ends the run if there are no more.
/// The caller holds the planning lock.
pub async fn advance(db: &mut PgConnection, queue: &Queue, run_id: i64) -> Result<()> {
    let Position { stage, recipe_toml, code_version } = runs::position(db, run_id).await?;
    let current = GRAPH.iter().position(|step| step.stage == stage);
    let mut next = current.map_or(0, |index| index + usize::from(!GRAPH[index].repeats()));
    while let Some(step) = GRAPH.get(next) {
        let mut shared = Vec::new();
        for &product in step.shares {
            shared.extend(tasks::parts(db, run_id, product).await?);
        }
        let task = |(key, inputs): Inputs| Task {
            stage: step.stage.into(),
            key,
            inputs: [inputs, shared.clone()].concat(),
            recipe_toml: recipe_toml.clone(),
            code_version: code_version.clone(),
        };
        let parts = tasks::parts(db, run_id, step.reads).await?;
        let planned: Vec<Task> = step.tasks(parts).into_iter().map(task).collect();
        let added = tasks::add(db, run_id, step.stage, &planned).await?;
        queue.send(db, &added.to_queue).await?;
        if added.pending > 0 {
            return runs::begin_stage(db, run_id, step.stage, added.pending).await;
        }
        next += usize::from(planned.is_empty() || !step.repeats());
    }
    runs::succeed(db, run_id).await
}
