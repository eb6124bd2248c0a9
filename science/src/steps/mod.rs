//! The steps of the pipeline, in the paper's order. Each imports only those before it, and none
//! knows which recipe it serves. The worker calls them one stage at a time; a program that measures
//! spectra needs only [`crate::Pipeline`].
//!
//! | Module | Step |
//! |---|---|
//! | `ingestion` | Raw windows get their times and field angles, and are filtered. |
//! | `reduction` | Windows become cleaned, normalised spectra. |
//! | `deblending` | Ours: the profile across scan, and the separation of overlapping windows. |
//! | `preparation` | Another pipeline's spectra are brought to that same form. |
//! | `calibration` | Straylight, bias, wavelengths, LSF and zero point, and their trends. |
//! | `full_extraction` | Every transit is reduced with the final calibrations. |
//! | `templates` | The library, template generation, DetermineAP and CombineTemplate. |
//! | `sky` | Ours: airglow residuals in ground-based spectra. |
//! | `sta` | Single-transit analysis: RvFou, RvDir, RVMDM, TodCor and the Integrator. |
//! | `fit` | Ours: a template fitted to each star, and a weighted fit for each velocity. |
//! | `binary` | Ours: two stars, or one star's own spectrum, fitted to all its transits at once. |
//! | `orbit` | Ours: the period and the elements of a binary. |
//! | `mta` | Multi-transit analysis, and the filters for publication. |
//! | `verification` | The checks on every stage. |

pub(crate) mod binary;
pub mod calibration;
pub mod deblending;
pub(crate) mod fit;
pub mod full_extraction;
pub mod ingestion;
pub mod mta;
pub mod orbit;
pub mod preparation;
pub mod reduction;
pub(crate) mod sky;
pub mod sta;
pub mod templates;
pub mod verification;
