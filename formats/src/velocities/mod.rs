//! Tables of velocities, from which orbits are solved: a user's own, `transits.csv`, and the Gaia
//! archive's epoch velocities. They are read a part at a time, so they may be of any length.
//!
//! ```
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("velocities.csv");
//! std::fs::write(&path, "bjd,rv (m/s),rv_err (m/s)\n2459000.5,-1250,30\n2459003.5,870,25\n")?;
//!
//! let mut stars = Vec::new();
//! triplet_formats::velocities::read(&path, None, |star| {
//!     stars.push(star);
//!     true
//! })?;
//! assert_eq!(stars[0].epochs[1].primary.km_s, 0.87);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod columns;
mod opening;
mod rows;
mod stars;

use std::path::Path;

pub use columns::VelocityUnit;
pub use stars::StarVelocities;
use stars::Stars;

use crate::FileError;
use crate::readers::Piece;

/// Hands each star of a table to `take`, until that returns false, and gives what had to be assumed.
/// `unit` is that of the velocities, if the table does not say.
pub fn read(
    path: &Path,
    unit: Option<VelocityUnit>,
    mut take: impl FnMut(StarVelocities) -> bool,
) -> Result<Vec<String>, FileError> {
    let mut stars = Stars::new(unit, &mut take);
    let outcome = opening::sheets(path, &mut |sheet| stars.add(&sheet));
    stars.finish(outcome).map_err(|problem| FileError::new(path, problem))
}

/// Reads a table that is in memory, as [`read`] does a file. Messages call it `name`.
pub fn read_pieces(
    name: &str,
    mut pieces: impl Iterator<Item = Piece>,
    unit: Option<VelocityUnit>,
    mut take: impl FnMut(StarVelocities) -> bool,
) -> Result<Vec<String>, FileError> {
    let mut stars = Stars::new(unit, &mut take);
    let outcome = pieces.try_for_each(|piece| stars.add(&piece.into_sheet()?));
    stars.finish(outcome).map_err(|problem| FileError::new(name.as_ref(), problem))
}
