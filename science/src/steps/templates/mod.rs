//! Templates: the library of synthetic spectra, what is made from them, and the choice among them
//! ("Atmospheric parameters and template selection", "Template generation").

mod blend;
mod cache;
mod cards;
mod combine;
mod determine_ap;
mod generation;
mod library;
mod line_match;
mod model_grid;
mod model_star;
mod rotations;
mod survey;
mod user_spectrum;
mod vote;

pub(crate) use blend::Blend;
pub use cache::Templates;
pub use combine::combine_template;
pub use generation::Template;
pub(crate) use generation::{COARSE_STRIDE, LAG_COUNT, STEP_KM_S, ZERO_LAG};
pub use library::{Library, MAX_LIBRARY_NODES, Node};
pub(crate) use line_match::LineMatch;
pub(crate) use model_grid::{GridPoint, ModelGrid};
pub use model_star::{ModelStar, OutsideGrid};
pub(crate) use rotations::RotationLadder;
pub(crate) use survey::Survey;
pub use user_spectrum::UnusableTemplate;
