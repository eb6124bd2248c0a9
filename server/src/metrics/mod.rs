//! The coordinator's metrics. Counters are of this process; gauges are of the whole database.

mod gauges;

use gauges::Gauges;
use opentelemetry::metrics::{Counter, Histogram};
use opentelemetry::{KeyValue, global};

use crate::database::tasks::Attempt;
use crate::graph::GRAPH;

const DURATION_BUCKETS_S: [f64; 11] =
    [0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0];

pub struct Metrics {
    done: Counter<u64>,
    failed: Counter<u64>,
    retries: Counter<u64>,
    items: Counter<u64>,
    uploaded: Counter<u64>,
    duration: Histogram<f64>,
    pub gauges: Gauges,
}

impl Metrics {
    pub fn new() -> Self {
        let meter = global::meter("triplet");
        let counter = |name, help| meter.u64_counter(name).with_description(help).build();
        let metrics = Self {
            done: counter("triplet_tasks_done_total", "Tasks that workers have finished"),
            failed: counter("triplet_tasks_failed_total", "Tasks that were given up"),
            retries: counter("triplet_task_retries_total", "Leases of a task after its first"),
            items: counter(
                "triplet_items_processed_total",
                "Transits, or a stage's other items, in finished tasks",
            ),
            uploaded: counter("triplet_transits_uploaded_total", "Transits in new batches"),
            duration: meter
                .f64_histogram("triplet_task_duration_seconds")
                .with_description("From a task's lease to its result")
                .with_boundaries(DURATION_BUCKETS_S.into())
                .build(),
            gauges: Gauges::new(&meter),
        };
        // Prometheus sees no increase in a series that first appears at 1.
        for counter in [&metrics.done, &metrics.failed, &metrics.retries, &metrics.items] {
            GRAPH.iter().for_each(|step| counter.add(0, &of_stage(&step.stage.name())));
        }
        metrics.uploaded(0);
        metrics
    }

    pub fn uploaded(&self, transits: i64) {
        self.uploaded.add(transits as u64, &[]);
    }

    pub fn leased(&self, stage: &str, attempt: i32) {
        self.retries.add((attempt > 1).into(), &of_stage(stage));
    }

    pub fn done(&self, Attempt { stage, item_count, seconds }: &Attempt) {
        let labels = of_stage(stage);
        self.done.add(1, &labels);
        self.items.add(*item_count as u64, &labels);
        self.duration.record(*seconds, &labels);
    }

    pub fn failed(&self, attempt: &Attempt) {
        self.failed.add(1, &of_stage(&attempt.stage));
    }
}

fn of_stage(stage: &str) -> [KeyValue; 1] {
    [KeyValue::new("stage", stage.to_owned())]
}
