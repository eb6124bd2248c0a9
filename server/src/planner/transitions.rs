//! From a round whose tasks are done to the next, or to the end of the run.

use sqlx::PgConnection;
use triplet_proto::shard;
use triplet_proto::work::Stage;

use super::sizes::Load;
use crate::database::rounds::{self, Position};
use crate::database::{in_place, progress, scratch, shards, tasks};
use crate::error::Result;
use crate::graph::{Scope, Step};

/// Whether the run was still under way. If not, the transaction must not be committed.
pub async fn leave_round(db: &mut PgConnection, position: &Position) -> Result<bool> {
    let Position { run_id, round, pass, .. } = *position;
    progress::add_round(db, run_id, round).await?;
    if let Some(step) = Step::of(position.stage) {
        if rounds::needs_another_pass(db, position).await? {
            if step.scope == Scope::CrowdedShard {
                scratch::spend_regrouped(db, run_id, position.shards()).await?;
            }
            return begin_round(db, position, step, pass + 1).await;
        }
        // The next daily run is likely to reopen a unit, and to read its scratch again.
        if !position.is_daily || step.stage == Stage::FullExtraction {
            scratch::spend(db, run_id, step.spends).await?;
        }
        if step.stage == Stage::FullExtraction {
            progress::add_calibrations_used(db, position).await?;
        }
        if step.stage == Stage::DetermineAp {
            in_place::count_transits_of_run(db, run_id, round).await?;
        }
    }
    match Step::after(position.stage) {
        Some(step) => begin_round(db, position, step, 0).await,
        None => rounds::succeed(db, run_id).await,
    }
}

async fn begin_round(
    db: &mut PgConnection,
    last: &Position,
    step: &Step,
    pass: i32,
) -> Result<bool> {
    let next = Position { stage: step.stage, round: last.round + 1, pass, ..last.clone() };
    if pass == 0 {
        tasks::inherit(db, &next).await?;
    }
    if step.scope == Scope::CrowdedShard {
        if pass == 0 {
            shards::inherit(db, &next).await?;
        }
        if shard::can_split(next.shards().start) {
            let (fewest, Load { items, bytes, .. }) = Load::of_shard(next.transit_count);
            shards::split_crowded(db, &next, [fewest, items, bytes.cast_signed()]).await?;
        }
    }
    rounds::begin(db, &next).await
}
