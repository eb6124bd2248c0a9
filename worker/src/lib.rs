//! A stateless worker: it leases a task from the coordinator, calls the science and returns the
//! result. It keeps nothing but caches, and never sees Postgres.

mod blobs;
mod failure;
mod leasing;
mod products;
mod stages;

pub use leasing::{Settings, work};
