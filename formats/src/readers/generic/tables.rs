//! Spectra in tables, with a row for each sample, for each order or for each spectrum.

use triplet_science::instrument::Band;
use triplet_science::spectra::Medium;

use super::columns::{self, Columns};
use crate::cards::Cards;
use crate::error::Parsed;
use crate::readers::found::{Description, Found, Sourced};
use crate::readers::samples::{Sample, Span};
use crate::readers::segments::are_one_spectrum;
use crate::readers::wavelength::medium_mentioned_in;
use crate::readers::{Selection, Unit, gaia, header};
use crate::sheet::{Note, Sheet};
use crate::table::{Identity, Name, Table};

const STAR: &[&str] = &["sourceid", "star", "object", "target", "designation"];
/// Where one of these columns changes, another star's spectrum begins.
const FIBRE: &[&str] =
    &["targetid", "objname", "name", "fibre", "fiber", "fibreid", "fiberid", "slit", "slitid"];
/// Where one of these columns changes, another spectrum begins.
const EXPOSURE: &[&str] = &[
    "transitid",
    "transit",
    "epoch",
    "visit",
    "exposure",
    "time",
    "obstime",
    "obstimerv",
    "obmt",
    "bjd",
    "bjdtdb",
    "hjd",
    "jd",
    "mjd",
    "date",
    "dateobs",
];

pub(in crate::readers) fn no_table(selection: &Selection) -> String {
    match selection.columns {
        Some(_) => {
            "found no table with the columns that --columns names; `triplet inspect` lists \
                    those that the file has"
        }
        None => {
            "found no table with wavelength and flux columns; see what the file holds with \
                 `triplet inspect` and name the columns with --columns, or give a row for each \
                 sample under a header such as wavelength,flux,flux_error"
        }
    }
    .to_owned()
}

/// Whether it is worth reading. It need have no rows as yet.
pub(in crate::readers) fn holds_spectra(sheet: &Sheet, selection: &Selection) -> bool {
    match &selection.columns {
        Some(choice) => Columns::chosen(choice, sheet.table.names()).is_ok(),
        None => gaia::is_archive_table(sheet) || Columns::named(sheet.table.names()).is_some(),
    }
}

/// A spectrum for each star and exposure in a table, or why that one is none.
pub(in crate::readers) fn read(sheet: &Sheet, selection: &Selection) -> Parsed<Vec<Parsed<Found>>> {
    let (table, names) = (&sheet.table, sheet.table.names());
    let is_bare = (2..=3).contains(&names.len()) && names.iter().all(|it| *it == Name::default());
    let columns = match &selection.columns {
        Some(choice) => Columns::chosen(choice, names).map_err(|missing| {
            format!(
                "there is no column {missing:?}; --columns may name {}",
                table.titles().join(", ")
            )
        })?,
        None => {
            Columns::named(names).or(is_bare.then(|| Columns::by_place(names.len()))).ok_or_else(
                || match table.row_count() > 0 && gaia::is_from_archive(&cards_of(sheet, 0)) {
                    true => gaia::not_rvs("it has no flux against wavelength"),
                    false => no_table(selection),
                },
            )?
        }
    };
    let mut spectra = with_columns(sheet, &columns, selection.band)?;
    if let (Some(Ok(first)), Some(_)) = (spectra.first_mut(), &selection.plane) {
        first.warnings.push("--plane has no effect on a table; use --columns".to_owned());
    }
    Ok(spectra)
}

/// The spectra in these columns of a table.
pub(in crate::readers) fn with_columns(
    sheet: &Sheet,
    columns: &Columns,
    band: Band,
) -> Parsed<Vec<Parsed<Found>>> {
    let table = &sheet.table;
    // A column that names only some rows labels lines, and not stars.
    let fibre = table
        .column(FIBRE)
        .filter(|&it| (0..table.row_count()).all(|row| table.text(row, it).is_some()));
    let dividers = STAR.iter().chain(EXPOSURE).filter_map(|name| table.column(&[name]));
    let dividers: Vec<usize> = dividers.chain(fibre).collect();
    let is_same = |&a: &usize, &b: &usize| {
        dividers.iter().all(|&column| table.cell(a, column) == table.cell(b, column))
    };
    let rows = Vec::from_iter(0..table.row_count());
    let groups = rows.chunk_by(is_same);
    let mut spectra: Vec<(usize, Parsed<Found>)> =
        if rows.iter().any(|&row| table.is_array(row, columns.flux)) {
            groups.flat_map(|rows| of_arrays(sheet, columns, rows, band)).collect()
        } else {
            of_samples(sheet, columns, groups)?
        };
    // The fibres of one exposure each keep a row. Spectra that name their stars are as many files.
    if spectra.len() > 1 && table.column(STAR).is_none() {
        for (row, spectrum) in &mut spectra {
            let fibre = fibre.map(|it| format!("{} {}", table.titles()[it], table.cell(*row, it)));
            if let Ok(found) = spectrum
                && (fibre.is_some() || dividers.is_empty())
            {
                *found = std::mem::take(found).labelled(fibre.unwrap_or_else(|| table.place(*row)));
                found.holds_no_star = super::fibres::holds_no_star(&found.cards);
            }
        }
    }
    Ok(spectra.into_iter().map(|it| it.1).collect())
}

/// A spectrum for each group of rows, with its first row.
fn of_samples<'a>(
    sheet: &Sheet,
    columns: &Columns,
    groups: impl Iterator<Item = &'a [usize]>,
) -> Parsed<Vec<(usize, Parsed<Found>)>> {
    let table = &sheet.table;
    columns.wavelength.ok_or_else(|| no_table(&Selection::default()))?;
    let mut samples =
        columns.samples(table.names(), counts_waves(sheet, columns), |it| table.numbers(it))?;
    let mut warnings = Vec::from_iter(columns.mask.and_then(|(column, sense)| {
        let is_set = |row| {
            let cell = table.text(row, column).unwrap_or("0");
            cell.parse() != Ok(0.0) && !["false", "f", "no"].contains(&cell.to_lowercase().as_str())
        };
        let bad = sense.apply(&Vec::from_iter((0..table.row_count()).map(is_set)), &mut samples);
        let outcome = format!("is taken to mark a bad sample; {} are left out", bad.len());
        Some(table.problem(*bad.first().filter(|_| !columns.are_chosen)?, column, &outcome))
    }));
    warnings.extend(columns.doubts(table));
    let mut of_rows = |rows: &[usize]| {
        let (first, last) = (rows[0], rows[rows.len() - 1]);
        let mut found = describe(sheet, columns, first, samples[first..=last].to_vec())?;
        found.ends_abruptly = last + 1 == table.row_count() && table.ends_abruptly;
        found.warnings.append(&mut warnings);
        Ok(found)
    };
    Ok(groups.map(|rows| (rows[0], of_rows(rows))).collect())
}

/// Rows of arrays that nothing tells apart: the orders of one spectrum, or a spectrum each.
fn of_arrays(
    sheet: &Sheet,
    columns: &Columns,
    rows: &[usize],
    band: Band,
) -> Vec<(usize, Parsed<Found>)> {
    let mut spectra: Vec<_> = rows.iter().map(|&row| (row, of_row(sheet, columns, row))).collect();
    let span =
        |(_, found): &(usize, Parsed<Found>)| Span::of_samples(&found.as_ref().ok()?.samples);
    if rows.len() > 1
        && spectra.iter().all(|it| it.1.is_ok())
        && are_one_spectrum(&Vec::from_iter(spectra.iter().filter_map(span)), band)
    {
        let orders = spectra.split_off(1).into_iter().filter_map(|it| it.1.ok());
        if let Ok(first) = &mut spectra[0].1 {
            orders.for_each(|order| first.join(order));
        }
    }
    spectra
}

fn of_row(sheet: &Sheet, columns: &Columns, row: usize) -> Parsed<Found> {
    let table = &sheet.table;
    let holds_array = |column: Option<usize>| column.filter(|&column| table.is_array(row, column));
    let columns = Columns {
        error: holds_array(columns.error),
        order: holds_array(columns.order),
        sky: holds_array(columns.sky),
        mask: columns.mask.filter(|it| table.is_array(row, it.0)),
        ..*columns
    };
    let placed = |cause: String| match table.place(row) {
        place if cause.starts_with(&place) => cause,
        place => format!("{place}: {cause}"),
    };
    let mut samples = columns
        .samples(table.names(), counts_waves(sheet, &columns), |it| table.array(row, it))
        .map_err(placed)?;
    let mut warnings = columns.doubts(table);
    if let Some((column, sense)) = columns.mask {
        let title = &table.titles()[column];
        warnings.extend(sense.apply_array(&table.array(row, column)?, title, &mut samples));
    }
    Ok(Found { warnings, ..describe(sheet, &columns, row, samples)? })
}

fn cards_of(sheet: &Sheet, row: usize) -> Cards {
    sheet.cards_of_row(row).then(&sheet.cards)
}

/// The name of the column of wavelengths, and what the file notes of it.
fn wavelength_column(sheet: &Sheet, columns: &Columns) -> (Name, Note) {
    let name = columns.wavelength.map(|column| sheet.table.names()[column].clone());
    let note = columns.wavelength.and_then(|column| sheet.notes.get(column)).cloned();
    (name.unwrap_or_default(), note.unwrap_or_default())
}

fn counts_waves(sheet: &Sheet, columns: &Columns) -> bool {
    let (name, note) = wavelength_column(sheet, columns);
    columns::counts_waves(&name, &note.unit)
}

fn describe(sheet: &Sheet, columns: &Columns, row: usize, samples: Vec<Sample>) -> Parsed<Found> {
    let (table, cards) = (&sheet.table, cards_of(sheet, row));
    let (name, note) = wavelength_column(sheet, columns);
    let title = columns.wavelength.map_or("", |column| &table.titles()[column]);
    let of_column = |part: &str| format!("the {part} of column {title}");
    let mentioned =
        |words: &Name, part| Some(Sourced::new(medium_mentioned_in(words)?, of_column(part)));
    let unit_in =
        |words: &Name, part| Some(Sourced::new(Unit::mentioned_in(words)?, of_column(part)));
    let mut said = Description {
        star: star(table, row, &cards)?,
        medium: mentioned(&name, "name")
            .or_else(|| {
                note.ucd.has(&["atmos"]).then(|| Sourced::new(Medium::Air, of_column("UCD")))
            })
            .or_else(|| mentioned(&note.description, "description")),
        unit: unit_in(&name, "name")
            .or_else(|| unit_in(&note.unit, "unit"))
            .filter(|_| !columns::is_logarithm(&name)),
        frame: header::frame::mentioned_in(&name).map(|it| Sourced::new(it, of_column("name"))),
        ..Description::default()
    };
    if columns::counts_waves(&name, &note.unit) {
        said.unit = Some(Sourced::new(Unit::Nanometre, "converted from wavenumbers"));
        said.usual_medium = Some(Sourced::new(Medium::Vacuum, "wavenumbers nearly always are"));
    } else if cards.has("PRODCATG") && note.ucd.has(&["wl"]) {
        let reason =
            "ESO's standard says so of a plain em.wl, though not every product keeps to it";
        said.usual_medium = Some(Sourced::new(Medium::Vacuum, reason));
    }
    let (place, arrays) = (table.place(row), columns.places(table));
    let mut found = Found { place, samples, arrays, said, cards, ..Found::default() };
    gaia::recognise(&mut found, columns.wavelength.is_some())?;
    Ok(found)
}

fn star(table: &Table, row: usize, cards: &Cards) -> Parsed<Option<Sourced<Identity>>> {
    if let Some(column) = table.column(STAR) {
        let source = format!("column {}", table.titles()[column]);
        return Ok(table.identity(row, column)?.map(|star| Sourced::new(star, source)));
    }
    let Some(card) = cards.get("source_id") else { return Ok(None) };
    let star = Identity::of(card.value.trim()).map_err(|cause| format!("source_id {cause}"))?;
    Ok(Some(Sourced::new(star, card.source())))
}
