//! The steps put in order. `dr2.rs` is the paper's list of them and `extended.rs` is ours; a
//! [`Pipeline`] follows the one that its recipe asks for.
//!
//! Both lists are made of shared parts: `cleaning`, `star`, `star_template` and `shared_steps`. Raw
//! windows first pass through the three stages in `raw.rs`.

mod calibrators;
mod cleaning;
mod dr2;
mod entry;
mod extended;
mod faint_star;
mod method;
mod mistakes;
mod own_spectrum;
mod own_template;
mod raw;
mod shared_steps;
mod star;
mod star_template;
mod two_stars;
mod view;

pub use entry::{Pipeline, PipelineBuilder, UncoveredBand};
pub use mistakes::{Mistake, check_for_mistakes};
pub use view::{ComparedSpectrum, FitView};
