//! The folder of a run's calibrations: tables for people, and one message for another run.

use std::path::Path;

use prost::Message;
use triplet_proto::v1::Calibrations;

use super::{Provenance, WholeFile, calibration_tables, detector_tables};
use crate::FileError;

/// The file that holds all the calibrations as one message, for another run to start from.
const WHOLE: &str = "calibrations.binpb";

/// The calibrations that [`write_calibrations`] has left in `folder`, or in its folder `calibrations`.
pub fn read_calibrations(folder: &Path) -> Result<Calibrations, FileError> {
    let mut paths = [folder.join(WHOLE), folder.join("calibrations").join(WHOLE)].into_iter();
    let path = paths.find(|it| it.is_file()).ok_or_else(|| {
        FileError::new(
            folder,
            format!("holds no {WHOLE}; give the folder that a run on raw data was exported to"),
        )
    })?;
    let content = crate::content::read(&path).map_err(|problem| FileError::new(&path, problem))?;
    Calibrations::decode(&content[..]).map_err(|error| {
        FileError::new(&path, format!("is damaged ({error}); export the run again"))
    })
}

/// Writes a table for each kind of calibration into `folder`.
pub fn write_calibrations(
    folder: &Path,
    found: &Calibrations,
    provenance: &Provenance<'_>,
) -> Result<(), FileError> {
    calibration_tables::write(folder, found, Some(provenance))?;
    detector_tables::write(folder, found, Some(provenance))?;
    WholeFile::write(&folder.join(WHOLE), &found.encode_to_vec())
}
