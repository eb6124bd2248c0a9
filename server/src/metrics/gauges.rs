//! Gauges: the state of the service, and the verification of each dataset's last run.
//!
//! Exporters read them from threads that cannot wait for Postgres, so they are read in advance.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use opentelemetry::KeyValue;
use opentelemetry::metrics::Meter;
use sqlx::PgPool;
use triplet_proto::v1::{Verdict, Verification};
use triplet_science::steps::verification::MEASURES;

use crate::database::{health, verifications};
use crate::error::Result;

/// These bound the labels, whatever users upload.
const MAX_DATASETS: i64 = 10;
const MAX_CATALOGUES: usize = 8;
const MAX_GROUPS: usize = 64;

const OF_SERVICE: [(&str, &str); 7] = [
    ("queue_depth", "Tasks that wait for a worker"),
    ("tasks_leased", "Tasks that workers hold, or that wait to be tried again"),
    ("workers_live", "Workers that were heard from lately"),
    ("runs_running", "Runs under way"),
    ("schedules_failing", "Schedules whose last firing started no run"),
    ("schedule_delay_seconds", "How long the most overdue schedule has waited"),
    ("last_run_failed", "1 if the last run of a dataset failed"),
];

/// By a gauge's name without `triplet_`: its values, each with its labels.
#[derive(Default)]
struct Readings(HashMap<String, Vec<(f64, Vec<KeyValue>)>>);

pub struct Gauges(Arc<Mutex<Readings>>);

impl Gauges {
    pub fn new(meter: &Meter) -> Self {
        let gauges = Self(Arc::default());
        OF_SERVICE
            .iter()
            .for_each(|&(name, help)| gauges.register(meter, name.into(), help.into()));
        for measures in MEASURES.chunk_by(|a, b| a.workflow == b.workflow) {
            let workflow: &str = measures[0].workflow.into();
            gauges.register(
                meter,
                format!("{workflow}_verdict"),
                "0 for pass, 1 for warn and 2 for fail".into(),
            );
            for it in measures {
                let unit =
                    if it.unit.is_empty() { String::new() } else { format!(" ({})", it.unit) };
                gauges.register(
                    meter,
                    format!("{workflow}_{}", it.name),
                    format!("{}{unit}", it.description),
                );
            }
        }
        gauges
    }

    pub async fn refresh(&self, pool: &PgPool, lease_seconds: u32) -> Result<()> {
        let (load, workers) =
            (health::load(pool).await?, health::workers(pool, lease_seconds).await?);
        let mut readings = Readings::default();
        for (name, value) in [
            ("queue_depth", load.waiting_tasks as f64),
            ("tasks_leased", load.leased_tasks as f64),
            ("workers_live", workers.iter().filter(|it| it.is_live).count() as f64),
            ("runs_running", load.running_runs as f64),
            ("schedules_failing", load.failing_schedules as f64),
            ("schedule_delay_seconds", load.schedule_delay_seconds),
        ] {
            readings.add(name, value, &[]);
        }
        for dataset in health::datasets(pool, MAX_DATASETS).await? {
            readings.add(
                "last_run_failed",
                u8::from(dataset.has_failed).into(),
                &[("dataset", &dataset.name)],
            );
            if let Some(run_id) = dataset.run_id {
                readings
                    .add_verification(&dataset.name, &verifications::of_run(pool, run_id).await?);
            }
        }
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = readings;
        Ok(())
    }

    fn register(&self, meter: &Meter, name: String, help: String) {
        let readings = Arc::clone(&self.0);
        let gauge = meter.f64_observable_gauge(format!("triplet_{name}")).with_description(help);
        let gauge = gauge.with_callback(move |observer| {
            let readings = readings.lock().unwrap_or_else(PoisonError::into_inner);
            readings
                .0
                .get(&name)
                .into_iter()
                .flatten()
                .for_each(|(value, labels)| observer.observe(*value, labels));
        });
        gauge.build();
    }
}

impl Readings {
    fn add(&mut self, name: &str, value: f64, labels: &[(&'static str, &str)]) {
        let labels = labels.iter().map(|&(key, value)| KeyValue::new(key, value.to_owned()));
        self.0.entry(name.to_owned()).or_default().push((value, labels.collect()));
    }

    fn add_verification(
        &mut self,
        dataset: &str,
        Verification { checks, figures, .. }: &Verification,
    ) {
        for (check, worst) in checks.iter().filter_map(|it| Some((it, it.worst.as_ref()?))) {
            let level = f64::from(worst.verdict - i32::from(Verdict::Pass));
            self.add(
                &format!("{}_verdict", worst.workflow),
                level,
                &[("dataset", dataset), ("check", &check.name())],
            );
        }
        for series in
            figures.chunk_by(|a, b| (&a.workflow, &a.name, &a.by) == (&b.workflow, &b.name, &b.by))
        {
            // Of what grows with time, Prometheus gets the last value and keeps the history itself.
            let (shown, label) = match series[0].by.as_str() {
                "obmt" | "unit" | "epoch" => (1, Some("latest")),
                "catalogue" => (MAX_CATALOGUES, None),
                _ => (MAX_GROUPS, None),
            };
            for it in series.iter().rev().take(shown) {
                let labels =
                    [("dataset", dataset), ("by", &it.by), ("group", label.unwrap_or(&it.group))];
                self.add(&format!("{}_{}", it.workflow, it.name), it.value, &labels);
            }
        }
    }
}
