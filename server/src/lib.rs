//! The coordinator: it keeps datasets and runs in Postgres, plans their tasks and leases them to
//! workers. It computes no result itself, and several may share one database.

mod access;
mod api;
mod checked_batch;
mod coordinator;
mod dashboard;
mod database;
pub mod embedded;
mod error;
mod graph;
mod mean_spectra;
mod metrics;
mod planner;
mod service;

pub use access::{Access, Connections, Tls};
pub use checked_batch::CheckedBatch;
pub use coordinator::{Coordinator, Settings};
pub use dashboard::Dashboard;
pub use error::Error;
pub use service::{serve, serve_shared, serve_with};
