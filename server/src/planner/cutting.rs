//! Cutting a stream of parts into tasks. No more than one task's parts are held at a time.

use std::mem::take;

use triplet_proto::v1::{Part, Task};
use triplet_proto::work::{Product, Stage};

use super::sizes::Load;
use crate::database::parts::Held;
use crate::graph::{Scope, Step};

/// Takes a stage's parts in order of key, and gives its tasks without what they share.
pub struct Cutter {
    step: &'static Step,
    run_id: i64,
    limit: Load,
    /// Whether the recipe measures a star that has new transits again from all its spectra.
    needs_all_spectra: bool,
    /// The parts of the current key, where those must stay together.
    of_key: Vec<Held>,
    /// Whether that key has so many that some have gone to a merge.
    is_merging: bool,
    /// The inputs of the task that is being filled, and what they come to.
    open: (Vec<Part>, Load),
    last: Task,
    /// The tasks that are complete.
    pub tasks: Vec<Task>,
}

impl Cutter {
    pub fn new(step: &'static Step, run_id: i64, limit: Load, needs_all_spectra: bool) -> Self {
        let (of_key, is_merging, open, last, tasks) = Default::default();
        Self { step, run_id, limit, needs_all_spectra, of_key, is_merging, open, last, tasks }
    }

    pub fn push(&mut self, held: Held) {
        let scope = self.step.scope;
        let is_other = |part: &Part| scope != Scope::All && part.key != held.part.key;
        match scope {
            Scope::Transits | Scope::Stars | Scope::Summaries => self.pack(vec![held.part]),
            Scope::TransitsOfKey | Scope::CrowdedShard => {
                if self.open.0.last().is_some_and(is_other) {
                    self.close_task(self.step.stage);
                }
                self.pack(vec![held.part]);
            }
            Scope::Slots | Scope::Shards | Scope::Key | Scope::All => {
                if self.of_key.last().is_some_and(|it| is_other(&it.part)) {
                    self.close_key();
                }
                if self.step.replaces() && self.of_key.len() == self.limit.parts {
                    self.merge();
                }
                self.of_key.push(held);
            }
        }
    }

    /// Completes the last task.
    pub fn finish(&mut self) {
        if !self.of_key.is_empty() {
            self.close_key();
        }
        self.close_task(self.step.stage);
    }

    fn close_key(&mut self) {
        if self.is_merging {
            self.merge();
            self.is_merging = false;
            return;
        }
        let held = take(&mut self.of_key);
        if self.step.replaces() {
            self.open.0 = parts(held);
            self.close_task(self.step.stage);
        } else if self.step.scope == Scope::Shards {
            self.pack(self.to_measure(held));
        } else {
            self.pack(parts(held));
        }
    }

    /// A merge takes two parts at least, however large, so that each pass leaves fewer.
    fn merge(&mut self) {
        self.is_merging = true;
        for part in parts(take(&mut self.of_key)) {
            let part = [part];
            if self.open.0.len() >= 2 && !self.open.1.with(&part).is_within(self.limit) {
                self.close_task(Stage::Merge);
            }
            self.add(part.into());
        }
        self.close_task(Stage::Merge);
    }

    /// One shard's new transits, its earlier ones if they are needed, and its stars as last measured.
    fn to_measure(&self, held: Vec<Held>) -> Vec<Part> {
        let (transits, stars): (Vec<_>, Vec<_>) =
            held.into_iter().partition(|it| it.part.work_product() == Product::CalibratedTransits);
        let (new, old): (Vec<_>, Vec<_>) =
            transits.into_iter().partition(|it| it.origin_run_id == self.run_id);
        let earlier = parts(old).into_iter().filter(|_| self.needs_all_spectra);
        let earlier = earlier.map(|part| Part { product: Product::EarlierTransits.into(), ..part });
        let measured = stars.into_iter().max_by_key(|it| it.origin_run_id);
        let measured = measured.map(|it| Part { count: 0, ..it.part });
        parts(new).into_iter().chain(earlier).chain(measured).collect()
    }

    /// Adds parts that must stay together: to the open task if they fit, and else to a new one.
    fn pack(&mut self, group: Vec<Part>) {
        if !self.open.1.with(&group).is_within(self.limit) {
            self.close_task(self.step.stage);
        }
        self.add(group);
    }

    fn add(&mut self, group: Vec<Part>) {
        self.open.1 = self.open.1.with(&group);
        self.open.0.extend(group);
    }

    fn close_task(&mut self, stage: Stage) {
        let (inputs, _) = take(&mut self.open);
        let Some(first) = inputs.first() else { return };
        let key = if self.step.scope == Scope::All { 0 } else { first.key };
        // Two batches may well have the same summary, and tasks that are alike would count once.
        let repetition = if inputs == self.last.inputs { self.last.repetition + 1 } else { 0 };
        self.last = Task { stage: stage.into(), key, inputs, repetition, ..Task::default() };
        self.tasks.push(self.last.clone());
    }
}

fn parts(held: Vec<Held>) -> Vec<Part> {
    held.into_iter().map(|it| it.part).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    const OLD: i64 = 1;
    const NEW: i64 = 2;

    /// From each part's key, count and origin, in a run of so many transits.
    fn cut(stage: Stage, transits: i64, parts: &[(i64, i64, i64)]) -> Vec<Task> {
        let step = Step::of(stage).unwrap();
        let mut cutter = Cutter::new(step, NEW, Load::of_task(step.scope, transits), false);
        for &(key, count, origin_run_id) in parts {
            let part = Part { product: step.reads[0].into(), key, count, ..Part::default() };
            cutter.push(Held { part, origin_run_id });
        }
        cutter.finish();
        cutter.tasks
    }

    /// Each task's key and counts, in a small run.
    fn counts(stage: Stage, parts: &[(i64, i64, i64)]) -> Vec<(i64, Vec<i64>)> {
        let of = |task: Task| (task.key, task.inputs.iter().map(|part| part.count).collect());
        cut(stage, 5000, parts).into_iter().map(of).collect()
    }

    #[test]
    fn a_task_regroups_some_of_one_shard_and_measures_the_new_transits_of_whole_shards() {
        let crowded = [(32, 1500, OLD), (32, 1400, NEW), (32, 600, NEW), (35, 7, NEW)];
        assert_eq!(
            counts(Stage::Regroup, &crowded),
            [(32, vec![1500]), (32, vec![1400, 600]), (35, vec![7])]
        );
        let shards =
            [(33, 100, NEW), (34, 900, OLD), (34, 200, NEW), (1024, 700, NEW), (1024, 1300, NEW)];
        assert_eq!(
            counts(Stage::SingleTransitAnalysis, &shards),
            [(33, vec![100, 200]), (1024, vec![700, 1300])],
        );
    }

    #[test]
    fn a_unit_is_calibrated_from_its_old_parts_and_its_new() {
        let units = [(1, 50, OLD), (1, 3, NEW), (3, 70, NEW)];
        assert_eq!(counts(Stage::Calibration, &units), [(1, vec![50, 3]), (3, vec![70])]);
    }

    #[test]
    fn tasks_grow_with_the_run_up_to_8192_transits() {
        let batches = Vec::from_iter((1..=128).map(|place| (place, 256, NEW)));
        let tasks = |transits| cut(Stage::DetermineAp, transits, &batches).len();
        assert_eq!([32_768, 500_000, 1_000_000_000].map(tasks), [128, 32, 4]);
    }

    #[test]
    fn too_many_summaries_are_merged_first_and_those_that_are_alike_all_count() {
        let shape = |count| {
            let of = |task: &Task| (task.work_stage(), task.inputs.len(), task.repetition);
            Vec::from_iter(cut(Stage::Verification, 5000, &vec![(0, 1, NEW); count]).iter().map(of))
        };
        assert_eq!(shape(64), [(Stage::Verification, 64, 0)]);
        assert_eq!(
            shape(130),
            [(Stage::Merge, 64, 0), (Stage::Merge, 64, 1), (Stage::Merge, 2, 0)]
        );
    }
}
