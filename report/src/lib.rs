//! Triplet's plots and pages: functions from results to SVG and HTML. The dashboard serves them, and
//! the commands write them to files. Nothing in them is loaded from elsewhere.

mod chart;
mod pages;
mod plots;

pub use pages::{
    Dataset, Load, OrbitGallery, Overview, RunResults, TroubledTask, Worker, error_page, overview,
    overview_of_datasets, run_page, run_report, run_report_with_orbits, source_page, sources_page,
};
pub use plots::fit_svg;
pub use plots::orbit::orbit_svg;

/// The script that keeps a page of the dashboard up to date. Pages expect it at `/live.js`.
pub const LIVE_SCRIPT: &str = include_str!("../assets/live.js");
