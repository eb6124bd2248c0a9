//! A stateless worker: it leases a task from the coordinator, calls the science and returns the
//! result. It keeps nothing but caches, and never sees Postgres.

mod blobs;
mod calibration_stages;
mod computing;
mod containment;
mod extraction_stages;
mod failure;
mod idleness;
pub mod in_place;
pub mod in_process;
mod leasing;
mod merging;
mod patience;
mod pipelines;
mod processor_time;
mod products;
mod source_stages;
mod stages;
mod tables;

pub use leasing::{Settings, work, work_with_files};
