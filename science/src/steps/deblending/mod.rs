//! The crowded sky. All of it is ours, after what Gaia DR3's documentation tells of its own.
//!
//! The 2D windows of bright stars show how light spreads across scan: [`ProfileSample`]s, from which
//! [`fit_profiles`] makes an [`AcrossScanProfile`] for each configuration. [`groups`] finds the windows
//! that overlap. Each line of a group is then a small linear system, from the stars' light to the
//! windows' counts.

mod grouping;
mod profile;
mod profile_fit;
mod separation;
mod spot_fit;

pub use grouping::{Group, Member, groups, time_slots};
pub use profile::{AcrossScanProfile, CENTRE_TERMS, ProfileShape, WIDTH_TERMS};
pub use profile_fit::fit_profiles;
pub(crate) use separation::{Light, Separation, SharedWindow, separate};
pub use spot_fit::ProfileSample;
