//! The coordinator: it keeps datasets and runs in Postgres, plans their tasks and leases them to
//! workers. It measures nothing itself, and several may share one database.

mod api;
mod coordinator;
mod database;
pub mod embedded;
mod error;
mod graph;
mod mean_spectra;
mod planner;
mod store;

pub use api::serve;
pub use coordinator::{Coordinator, Settings};
pub use error::Error;
