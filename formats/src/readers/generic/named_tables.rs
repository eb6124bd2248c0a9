//! FITS tables whose columns a layout names.

use triplet_science::instrument::Band;

use super::columns::ColumnNames;
use super::{read_fits, tables};
use crate::error::Parsed;
use crate::fits::{FitsFile, Hdu};
use crate::readers::found::Found;
use crate::readers::sink::Sink;
use crate::sheet::fits::FitsTable;

/// Gives the spectra of the first table that has one of these sets of columns. A file that has none
/// is left to the generic rules.
pub(in crate::readers) fn read_first_table(
    file: &FitsFile,
    alternatives: &[ColumnNames<'_>],
    sink: &mut Sink<'_>,
) -> Parsed<()> {
    for hdu in file.hdus() {
        if let Some(spectra) = spectra_in(hdu, alternatives, sink.selection.band)? {
            return spectra.into_iter().try_for_each(|found| sink.spectrum(found));
        }
    }
    read_fits(file, sink)
}

/// The arms or orders in several tables, as one spectrum.
pub(in crate::readers) fn read_joined_tables(
    hdus: &[Hdu<'_>],
    alternatives: &[ColumnNames<'_>],
    band: Band,
) -> Parsed<Found> {
    let mut joined: Option<Found> = None;
    for &hdu in hdus {
        let parts = spectra_in(hdu, alternatives, band)?.ok_or_else(|| {
            format!(
                "{} lacks the columns of its kind; choose with --hdu and --columns",
                hdu.label()
            )
        })?;
        for part in parts {
            match &mut joined {
                Some(first) => first.join(part),
                None => joined = Some(part),
            }
        }
    }
    joined.ok_or_else(|| "its tables have no rows; is the file whole?".to_owned())
}

fn spectra_in(
    hdu: Hdu<'_>,
    alternatives: &[ColumnNames<'_>],
    band: Band,
) -> Parsed<Option<Vec<Found>>> {
    let Some(table) = FitsTable::of(hdu)? else { return Ok(None) };
    let present =
        Vec::from_iter(alternatives.iter().filter_map(|it| it.in_table(&table.sheet.table)));
    if present.is_empty() {
        return Ok(None);
    }
    let (sheet, mut spectra) = (table.whole()?, Vec::<Found>::new());
    for columns in present {
        spectra =
            tables::with_columns(&sheet, &columns, band)?.into_iter().collect::<Parsed<_>>()?;
        // An extraction that has failed leaves its columns empty.
        if spectra.iter().flat_map(|it| &it.samples).any(|it| it.flux.abs() > 0.0) {
            break;
        }
    }
    let flux = spectra.iter_mut().flat_map(|it| &mut it.arrays).filter(|it| it.0 == "flux");
    flux.for_each(|(_, place)| *place = format!("{place} of {}", hdu.label()));
    Ok(Some(spectra))
}
