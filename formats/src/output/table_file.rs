//! A table on its way to a file, which appears only when it is whole.

use std::io;
use std::path::{Path, PathBuf};
use triplet_science::instrument::Band;

use super::catalogue_tables::meanings_of;
use super::spool::Spool;
use super::{Column, CsvTable, Provenance, WholeFile, ecsv, fits, parquet, provenance, votable};
use crate::FileError;

/// How a table is written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Format {
    /// Plain, with its provenance beside it alone.
    #[default]
    Csv,
    /// Astropy's CSV with a header.
    Ecsv,
    /// A binary table.
    Fits,
    /// In TABLEDATA.
    VoTable,
    /// Uncompressed.
    Parquet,
}

/// The first ending of each format is the one that Triplet gives.
const ENDINGS: [(&str, Format); 8] = [
    ("csv", Format::Csv),
    ("ecsv", Format::Ecsv),
    ("fits", Format::Fits),
    ("fit", Format::Fits),
    ("vot", Format::VoTable),
    ("votable", Format::VoTable),
    ("xml", Format::VoTable),
    ("parquet", Format::Parquet),
];

impl Format {
    /// The one that a file's ending names.
    pub fn of(path: &Path) -> Option<Self> {
        let ending = path.extension()?;
        ENDINGS.iter().find(|it| ending.eq_ignore_ascii_case(it.0)).map(|it| it.1)
    }

    /// Without its dot.
    pub fn ending(self) -> &'static str {
        ENDINGS.iter().find(|it| it.1 == self).map_or("csv", |it| it.0)
    }
}

/// A table on its way to a file.
pub struct TableFile<Row> {
    path: PathBuf,
    draft: Draft<Row>,
    band: Band,
}

enum Draft<Row> {
    Csv(Box<CsvTable<Row, WholeFile>>),
    /// These formats begin with what is known only at the end, so their rows wait on disk.
    Described(Format, Vec<Column<Row>>, Spool, WholeFile),
}

impl<Row> TableFile<Row> {
    /// Starts the file. Its ending picks the format.
    pub fn create(path: &Path, columns: Vec<Column<Row>>) -> Result<Self, FileError> {
        let Some(format) = Format::of(path).filter(|_| !path.is_dir()) else {
            return Err(FileError::new(
                path,
                "name a file that ends in .csv, .ecsv, .fits, .vot or .parquet",
            ));
        };
        let file = WholeFile::create(path)?;
        let draft = match format {
            Format::Csv => CsvTable::new(columns, file).map(|table| Draft::Csv(Box::new(table))),
            _ => Spool::new(meanings_of(&columns), path)
                .map(|spool| Draft::Described(format, columns, spool, file)),
        };
        Ok(Self {
            path: path.to_owned(),
            band: Band::RVS,
            draft: draft.map_err(|error| WholeFile::unwritable(path, &error))?,
        })
    }

    /// Writes a whole table at once.
    pub fn write(
        path: &Path,
        columns: Vec<Column<Row>>,
        rows: &[Row],
        provenance: Option<&Provenance<'_>>,
    ) -> Result<(), FileError> {
        let mut file = Self::create(path, columns)?;
        file.extend(rows)?;
        file.commit(provenance)
    }

    /// Says in the provenance that the rows were measured in `band`, and not in the RVS's.
    #[must_use]
    pub fn measured_in(self, band: Band) -> Self {
        Self { band, ..self }
    }

    /// Adds rows.
    pub fn extend(&mut self, rows: &[Row]) -> Result<(), FileError> {
        let pushed = rows.iter().try_for_each(|row| match &mut self.draft {
            Draft::Csv(table) => table.push(row),
            Draft::Described(_, columns, spool, _) => {
                spool.push(columns.iter().map(|column| (column.cell)(row)))
            }
        });
        pushed.map_err(|error| WholeFile::unwritable(&self.path, &error))
    }

    /// Puts the file and its provenance in their place.
    pub fn commit(self, provenance: Option<&Provenance<'_>>) -> Result<(), FileError> {
        let record = provenance.map(|it| it.record(self.band));
        let finish = || -> io::Result<WholeFile> {
            let (format, spool, mut file) = match self.draft {
                Draft::Csv(table) => return table.finish(),
                Draft::Described(format, _, spool, file) => (format, spool, file),
            };
            let write = match format {
                Format::Fits => fits::write,
                Format::VoTable => votable::write,
                Format::Parquet => parquet::write,
                Format::Csv | Format::Ecsv => ecsv::write,
            };
            write(spool, record.as_ref().unwrap_or_default(), &mut file).map(|()| file)
        };
        finish().map_err(|error| WholeFile::unwritable(&self.path, &error))?.commit()?;
        record.map_or(Ok(()), |it| provenance::write_beside(&self.path, &it))
    }
}
