//! A transit is one observation of one star. These types follow it through the pipeline: a
//! [`Transit`] says which it is, a [`CalibratedTransit`] adds its spectra, and a [`TransitResult`]
//! holds its velocity, or the reason why it has none.
//!
//! ```
//! use triplet_science::transit::Transit;
//! use triplet_science::units::{Frame, SpectroscopicVelocity};
//!
//! let transit = Transit { barycentric_correction_km_s: Some(-12.5), ..Transit::default() };
//! let velocity = transit.correct(SpectroscopicVelocity { km_s: 30.0, error_km_s: 0.2 });
//! assert_eq!((velocity.km_s, velocity.frame), (17.5, Frame::Barycentric));
//! ```

mod analysis;
mod annotation;
mod extraction;
mod observation;
mod outcome;
mod parameters;
mod result;
mod stellar_parameters;

pub use analysis::{Companion, DoubleLined, MethodResult, SingleTransit, TemplateFit};
pub use annotation::{AnnotatedTransit, Annotation, Annotations};
pub use extraction::{CalibratedTransit, Extraction, TemplateVote};
pub use observation::Transit;
pub use outcome::{Flag, Flags, Rejection};
pub use parameters::{AtmosphericParameters, GivenParameters};
pub use result::TransitResult;
pub use stellar_parameters::{Estimate, StellarParameters};
