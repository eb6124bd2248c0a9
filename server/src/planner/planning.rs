//! Planning one round: its parts stream out of Postgres, and its tasks go back a page at a time.

use futures::TryStreamExt;
use sqlx::PgConnection;
use triplet_proto::v1::{Part, Task};
use triplet_proto::work::{Product, Stage};
use triplet_science::Recipe;

use super::cutting::Cutter;
use super::sizes::Load;
use crate::coordinator::Coordinator;
use crate::database::choices::{self, Choice};
use crate::database::rounds::{self, Position};
use crate::database::tasks::{self, Shared};
use crate::database::{parts, waits};
use crate::error::{Error, Result};
use crate::graph::{Scope, Step, is_of_whole_shard};

/// A page ends once it has this many tasks, or parts.
const PAGE_TASKS: usize = 256;
const PAGE_PARTS: usize = 8192;

/// Whether the round is now planned. It is not if the run has ended, or another coordinator was faster.
pub async fn plan_round(
    coordinator: &Coordinator,
    reader: &mut PgConnection,
    position: &Position,
) -> Result<bool> {
    let step = Step::of(position.stage).ok_or_else(|| {
        Error::Invalid("this version lacks the stage; start the run again".into())
    })?;
    let needs_all_spectra =
        step.scope == Scope::Shards && Recipe::parse(&position.recipe_toml)?.needs_all_spectra();
    let limit = Load::of_task(step.scope, position.new_transit_count);
    let mut cutter = Cutter::new(step, position.run_id, limit, needs_all_spectra);
    let mut pages = Pages { coordinator, position, step, shared: None };
    let (mut part_count, mut counted_tasks) = (0, 0);
    for choice in choices_of(step, position) {
        let mut stream = choices::stream(reader, position, &choice);
        while let Some(mut held) = stream.try_next().await? {
            if step.retries() {
                // A batch may hold only virtual objects, and a task says so when no transit waits.
                if held.part.count == 0 {
                    continue;
                }
                held.part = as_ingested(held.part);
            }
            cutter.push(held);
            part_count +=
                cutter.tasks[counted_tasks..].iter().map(|it| it.inputs.len()).sum::<usize>();
            counted_tasks = cutter.tasks.len();
            if counted_tasks >= PAGE_TASKS || part_count >= PAGE_PARTS {
                (part_count, counted_tasks) = (0, 0);
                if !pages.add(std::mem::take(&mut cutter.tasks)).await? {
                    return Ok(false);
                }
            }
        }
    }
    cutter.finish();
    Ok(pages.add(cutter.tasks).await? && rounds::end_planning(reader, position).await?)
}

/// The parts that a round cuts up, in order.
fn choices_of(step: &Step, position: &Position) -> Vec<Choice> {
    let reads = step.reads;
    let of_product = |&product: &Product| match product {
        Product::RawBatch | Product::ReducedTransits | Product::FileInPlace => {
            Choice::NewBatches(product)
        }
        _ if step.scope != Scope::All => Choice::New(product),
        _ if is_of_whole_shard(product) => Choice::LatestOfShards(product),
        _ => Choice::All(product),
    };
    match step.scope {
        Scope::CrowdedShard => vec![Choice::ToRegroup],
        Scope::Key | Scope::All if position.pass > 0 => vec![Choice::Merged(reads)],
        Scope::Key => vec![Choice::OfNewKeys(reads)],
        Scope::Shards => vec![Choice::OfNewShards(reads)],
        _ => {
            reads.iter().map(of_product).chain(step.retries().then_some(Choice::Waiting)).collect()
        }
    }
}

fn as_ingested(part: Part) -> Part {
    match part.work_product() {
        Product::UncalibratedTransits => Part { product: Product::IngestedTransits.into(), ..part },
        _ => part,
    }
}

struct Pages<'a> {
    coordinator: &'a Coordinator,
    position: &'a Position,
    step: &'static Step,
    /// What the stage's own tasks share, and what its merges do. Most rounds of a small run have no task.
    shared: Option<[Shared; 2]>,
}

impl Pages<'_> {
    /// Queues some tasks in a transaction of their own, unless the run has left this round.
    async fn add(&mut self, page: Vec<Task>) -> Result<bool> {
        if page.is_empty() {
            return Ok(true);
        }
        let Self { coordinator, position, step, .. } = *self;
        let mut db = coordinator.pool.begin().await?;
        let [of_stage, of_merge] = match &self.shared {
            Some(shared) => shared,
            None => self.shared.insert(record_shared(&mut db, position, step).await?),
        };
        let with_shared = |task: Task| match task.work_stage() {
            Stage::Merge => (task, of_merge),
            // A day's summaries may equal an earlier day's, and must count all the same.
            Stage::MergeSummaries => {
                (Task { key: position.parent_run_id.unwrap_or(0), ..task }, of_stage)
            }
            _ => (task, of_stage),
        };
        let page = Vec::from_iter(page.into_iter().map(with_shared));
        if step.replaces() && position.parent_run_id.is_some() {
            let keys = Vec::from_iter(page.iter().map(|(task, _)| task.key));
            tasks::disown(&mut db, position, &keys).await?;
        }
        let added = tasks::add(&mut db, position, step, &page).await?;
        waits::add(&mut db, &[position.run_id], &added.not_done).await?;
        coordinator.queue.send(&mut db, &added.to_queue, 0).await?;
        if !rounds::is_still_at(&mut db, position).await? {
            return Ok(false);
        }
        coordinator.commit(db).await?;
        Ok(true)
    }
}

async fn record_shared(
    db: &mut PgConnection,
    position: &Position,
    step: &Step,
) -> Result<[Shared; 2]> {
    let (recipe_toml, code_version) = (position.recipe_toml.clone(), position.code_version.clone());
    let of_merge = Task { recipe_toml, code_version, ..Task::default() };
    let is_open = position.is_daily && step.stage == Stage::Trending;
    let mut of_stage = Task { is_open, ..of_merge.clone() };
    for &product in step.shares {
        of_stage.inputs.extend(parts::of_run(db, position.run_id, product).await?);
    }
    Ok([tasks::share(db, &of_stage).await?, tasks::share(db, &of_merge).await?])
}
