//! Automated verification: how well each stage did ("Automated verification of STA", and of MTA).
//!
//! Every task adds what it sees to a [`Summary`]. Summaries merge exactly and in any order, and
//! [`judge`] turns the whole into figures, verdicts and proposals.

mod attitude;
mod distribution;
mod figures;
mod hot_columns;
mod jumps;
mod large_jumps;
mod losses;
mod quantities;
mod stages;
mod summary;

pub use figures::{Check, Figure, Verdict, Verification, judge};
pub use quantities::{Grouping, MEASURES, Measure, Workflow};
pub use summary::{Proposal, Remedy, Summary};
