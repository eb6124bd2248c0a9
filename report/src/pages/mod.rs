//! The pages. Maud escapes all text, so only the charts and the style sheet are inserted as they are.

mod layout;
mod orbits;
mod overview;
mod results;
mod run;
mod sources;
mod verdicts;

pub use layout::error_page;
pub use orbits::OrbitGallery;
pub use overview::{Dataset, Load, Overview, TroubledTask, Worker, overview, overview_of_datasets};
pub use results::RunResults;
pub use run::{run_page, run_report, run_report_with_orbits};
pub use sources::{source_page, sources_page};
