//! A result table as columns in memory, for a program that wants no file.

use triplet_proto::v1::{MeanSpectrum, Orbit, Run, SourceResult, TransitResult};

use super::declaration::{Declared, Kind, Meaning};
use super::{Cell, binary_columns, catalogue_tables, mean_spectrum, service_tables};

/// A column with its meaning, and the values that every format of file would hold.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FilledColumn {
    /// The Gaia archive's name, where it has one.
    pub name: &'static str,
    /// In a spelling that astropy reads. Empty if it has none.
    pub unit: &'static str,
    /// What it holds.
    pub description: &'static str,
    /// A value for each row.
    pub cells: Cells,
}

/// The cells of a column.
#[derive(Clone, Debug, PartialEq)]
pub enum Cells {
    /// Ids or counts.
    Integers(Vec<Option<i64>>),
    /// Measurements, rounded to the decimals that CSV shows. NaN stands where there is none.
    Reals(Vec<f64>),
    /// Text, which may be empty.
    Text(Vec<String>),
}

/// The table of `measure`.
pub fn measure_table(rows: &[TransitResult]) -> Vec<FilledColumn> {
    filled(catalogue_tables::measured(), rows)
}

/// The table of `transits.csv`.
pub fn transit_table(rows: &[TransitResult]) -> Vec<FilledColumn> {
    filled(catalogue_tables::transits(), rows)
}

/// The table of `sources.csv`.
pub fn source_table(rows: &[SourceResult]) -> Vec<FilledColumn> {
    filled(catalogue_tables::sources(), rows)
}

/// The table of `orbits.csv`.
pub fn orbit_table(rows: &[Orbit]) -> Vec<FilledColumn> {
    filled(binary_columns::orbits(), rows)
}

/// The table of a file in `mean_spectra`.
pub fn mean_spectrum_table(spectrum: &MeanSpectrum) -> Vec<FilledColumn> {
    filled(mean_spectrum::samples_table(), &mean_spectrum::samples(spectrum))
}

/// The table of `status`.
pub fn run_table(rows: &[Run]) -> Vec<FilledColumn> {
    filled(service_tables::runs(), rows)
}

fn filled<Row>(Declared(columns): Declared<Row>, rows: &[Row]) -> Vec<FilledColumn> {
    let fill = |(Meaning { name, kind, unit, description }, cell): (Meaning, fn(&Row) -> Cell)| {
        let cells = rows.iter().map(cell);
        let cells = match kind {
            Kind::Integer => Cells::Integers(cells.map(|it| it.to_string().parse().ok()).collect()),
            Kind::Real => Cells::Reals(cells.map(|it| it.as_shown().unwrap_or(f64::NAN)).collect()),
            Kind::Text => Cells::Text(cells.map(|it| it.to_string()).collect()),
        };
        FilledColumn { name, unit, description, cells }
    };
    columns.into_iter().map(fill).collect()
}
