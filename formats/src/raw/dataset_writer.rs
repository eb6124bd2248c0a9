//! Writing a raw dataset, a part at a time.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use triplet_proto::v1::{Mission, RawBatch, ReferenceSpectra, Windows};

use super::schema::Record;
use super::writing::{write_csv, write_fits};
use crate::FileError;

/// A folder that is becoming a raw dataset.
pub struct DatasetWriter {
    folder: PathBuf,
    file_count: usize,
}

impl DatasetWriter {
    /// A writer for `folder`, which should be empty or missing.
    pub fn new(folder: &Path) -> Self {
        Self { folder: folder.to_owned(), file_count: 0 }
    }

    /// Adds the windows of a batch. Each shape of window goes in a file of its own.
    pub fn add_windows(&mut self, batch: RawBatch) -> Result<(), FileError> {
        let (plain, shaped) =
            batch.transits.into_iter().partition(|it| it.readout_ac_start.is_empty());
        for transits in [plain, shaped] {
            self.add("transits", transits, |transit| transit.windows.as_ref())?;
        }
        self.add("virtual_objects", batch.virtual_objects, |windows| Some(windows))?;
        self.add("special_sequences", batch.special_sequences, |windows| Some(windows))
    }

    /// Writes all the other tables; `context` gives the sources and the time series. The instrument
    /// comes last, so a dataset that was broken off is refused.
    pub fn finish(
        self,
        mission: &Mission,
        references: &ReferenceSpectra,
        context: &RawBatch,
    ) -> Result<(), FileError> {
        let path = |name: &str| self.folder.join(name);
        write_fits(&path("prescans.fits"), &context.prescans)?;
        write_fits(&path("attitude.fits"), &context.attitude)?;
        write_fits(&path("ephemeris.fits"), &context.ephemeris)?;
        write_fits(&path("barycentric_corrections.fits"), &context.barycentric_corrections)?;
        write_fits(&path("sources.fits"), &context.sources)?;
        write_fits(&path("reference_spectra.fits"), &references.spectra)?;
        write_fits(&path("lsf.fits"), &mission.lsf)?;
        write_fits(&path("lsf_basis.fits"), &mission.lsf_basis)?;
        write_csv(&path("detectors.csv"), &mission.detectors)?;
        write_csv(&path("bad_columns.csv"), &mission.bad_columns)?;
        write_csv(&path("optics.csv"), &mission.optics)?;
        write_csv(&path("breakpoints.csv"), &mission.breakpoints)?;
        write_csv(&path("bad_intervals.csv"), &mission.bad_intervals)?;
        write_csv(&path("standards.csv"), &mission.standards)?;
        write_csv(&path("validation_stars.csv"), &mission.validation_stars)?;
        write_csv(&path("atmospheric_parameters.csv"), &mission.atmospheric_parameters)?;
        write_csv(&path("reference_photometry.csv"), &mission.reference_photometry)?;
        super::version::write(&self.folder)?;
        write_csv(&path("instrument.csv"), mission.instrument.as_slice())
    }

    fn add<R: Record>(
        &mut self,
        table: &str,
        rows: Vec<R>,
        windows: fn(&R) -> Option<&Windows>,
    ) -> Result<(), FileError> {
        let mut by_shape = BTreeMap::<_, Vec<R>>::new();
        for row in rows {
            by_shape
                .entry(windows(&row).map(|it| (it.adu.len(), it.readout_line.len())))
                .or_default()
                .push(row);
        }
        by_shape.values().try_for_each(|rows| {
            self.file_count += 1;
            write_fits(&self.folder.join(format!("{table}/{:06}.fits", self.file_count)), rows)
        })
    }
}
