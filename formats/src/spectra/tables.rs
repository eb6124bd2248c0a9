//! Spectra in tables, with a row for each sample or a row for each spectrum.

use triplet_science::ingestion::Medium;

use super::columns::Columns;
use super::segments::Sample;
use super::wavelength::{Unit, medium_mentioned_in};
use super::{Found, Statement, gaia, header};
use crate::cards::Cards;
use crate::error::Parsed;
use crate::sheet::{Sheet, ecsv};
use crate::table::{Identity, Name, Table};

const STAR: &[&str] = &["sourceid", "star", "object", "target", "designation"];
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
    "hjd",
    "jd",
    "mjd",
    "date",
    "dateobs",
];
const MASK: &[&str] =
    &["mask", "bad", "badpixel", "good", "flag", "flags", "quality", "qual", "dq"];

pub(super) const NO_TABLE: &str = "found no table with wavelength and flux columns; give a row for each sample, \
                                   under a header such as wavelength,flux,flux_error";

/// The table in a text.
pub(super) fn sheet_of(text: &str) -> Parsed<Sheet> {
    if let Some((described, body)) = ecsv::without_header(text)? {
        let table = Table::with_header(&body, |names| names.len() == described.notes.len())?;
        return Ok(Sheet { table: table.ok_or(NO_TABLE)?.with_rows()?, ..described });
    }
    let is_header = |names: &[Name]| {
        Columns::named(names).is_some() || names.iter().any(|it| it.is("solutionid"))
    };
    let table = match Table::with_header(text, is_header)? {
        Some(table) => table.with_rows()?,
        None => Table::without_header(text)?.filter(|it| it.names().len() <= 3).ok_or(NO_TABLE)?,
    };
    Ok(Sheet { table, ..Sheet::default() })
}

/// A spectrum for each star and exposure in a table, or why that one is none.
pub(super) fn read(sheet: &Sheet) -> Parsed<Vec<Parsed<Found>>> {
    let (table, names) = (&sheet.table, sheet.table.names());
    let is_bare = names.len() >= 2 && names.iter().all(|name| *name == Name::default());
    let Some(columns) = Columns::named(names).or(is_bare.then(|| Columns::by_place(names.len())))
    else {
        let is_from_archive = gaia::is_from_archive(&cards_of(sheet, 0));
        return Err(if is_from_archive {
            gaia::not_rvs("it has no flux against wavelength")
        } else {
            NO_TABLE.to_owned()
        });
    };
    let rows = 0..table.row_count();
    if rows.clone().any(|row| table.is_array(row, columns.flux)) {
        return Ok(rows.map(|row| of_arrays(sheet, &columns, row)).collect());
    }
    columns.wavelength.ok_or(NO_TABLE)?;
    let mut samples = columns.samples(names, |column| table.numbers(column))?;
    let mut warnings = Vec::from_iter(table.column(MASK).and_then(|column| {
        let is_set = |row| {
            let cell = table.text(row, column).unwrap_or("0");
            cell.parse() != Ok(0.0) && !["false", "f", "no"].contains(&cell.to_lowercase().as_str())
        };
        let bad =
            apply_mask(&names[column], &rows.clone().map(is_set).collect::<Vec<_>>(), &mut samples);
        Some(table.problem(
            *bad.first()?,
            column,
            &format!("is taken to mark a bad sample; {} are left out", bad.len()),
        ))
    }));
    warnings.extend(columns.doubts(table));
    let dividers: Vec<usize> =
        STAR.iter().chain(EXPOSURE).filter_map(|name| table.column(&[name])).collect();
    let is_same = |&a: &usize, &b: &usize| {
        dividers.iter().all(|&column| table.cell(a, column) == table.cell(b, column))
    };
    let of_rows = |rows: &[usize]| {
        let (first, last) = (rows[0], rows[rows.len() - 1]);
        let mut found = describe(sheet, &columns, first, samples[first..=last].to_vec())?;
        found.ends_abruptly = last + 1 == table.row_count() && table.ends_abruptly;
        found.warnings.append(&mut warnings);
        Ok(found)
    };
    Ok(Vec::from_iter(rows).chunk_by(is_same).map(of_rows).collect())
}

fn of_arrays(sheet: &Sheet, columns: &Columns, row: usize) -> Parsed<Found> {
    let table = &sheet.table;
    let holds_array = |column: Option<usize>| column.filter(|&column| table.is_array(row, column));
    let columns = Columns {
        error: holds_array(columns.error),
        order: holds_array(columns.order),
        ..*columns
    };
    let mut samples = columns.samples(table.names(), |column| table.array(row, column))?;
    let mut warnings = columns.doubts(table);
    if let Some(column) = holds_array(table.column(MASK)) {
        let is_set: Vec<bool> =
            table.array(row, column)?.into_iter().map(|flag| flag != 0.0).collect();
        let bad = apply_mask(&table.names()[column], &is_set, &mut samples);
        if bad.first().is_some_and(|&first| !is_set[first]) {
            let title = &table.titles()[column];
            warnings.push(format!("0 in {title} is taken to mark a bad sample"));
        }
    }
    Ok(Found { warnings, ..describe(sheet, &columns, row, samples)? })
}

/// Masks are written with 0 for good samples and with 0 for bad ones. Unless the name says which, the
/// majority is taken as good.
fn apply_mask(name: &Name, is_set: &[bool], samples: &mut [Sample]) -> Vec<usize> {
    let is_mostly_set = 2 * is_set.iter().filter(|&&it| it).count() > is_set.len();
    let set_is_good = name.has(&["good"]) || (is_mostly_set && !name.has(&["bad", "badpixel"]));
    let bad: Vec<usize> =
        (0..is_set.len().min(samples.len())).filter(|&i| is_set[i] != set_is_good).collect();
    bad.iter().for_each(|&i| samples[i].flux = f64::NAN);
    bad
}

/// The single values of a row, and then the file's cards.
fn cards_of(Sheet { table, notes, cards: of_file }: &Sheet, row: usize) -> Cards {
    let mut cards = Cards::default();
    for (column, title) in table.titles().iter().enumerate().filter(|it| !table.is_array(row, it.0))
    {
        let unit = notes.get(column).map(|note| &note.unit).filter(|unit| unit.has(&["m"]));
        cards.add(title, table.cell(row, column), unit.map_or("", |_| "m/s"));
    }
    cards.extend(of_file);
    cards
}

fn describe(sheet: &Sheet, columns: &Columns, row: usize, samples: Vec<Sample>) -> Parsed<Found> {
    let (table, cards) = (&sheet.table, cards_of(sheet, row));
    let name = columns.wavelength.map(|column| table.names()[column].clone()).unwrap_or_default();
    let note =
        columns.wavelength.and_then(|column| sheet.notes.get(column)).cloned().unwrap_or_default();
    let by_ucd = note.ucd.has(&["atmos"]).then_some(Medium::Air);
    let mut stated = Statement {
        medium: medium_mentioned_in(&name).or(by_ucd).or(medium_mentioned_in(&note.description)),
        unit: Unit::mentioned_in(&name)
            .or(Unit::mentioned_in(&note.unit))
            .filter(|_| !name.has(&["loglam"])),
        frame: header::frame_mentioned_in(&name),
        ..Statement::default()
    };
    let star = match (table.column(STAR), cards.get("source_id")) {
        (Some(column), _) => table.identity(row, column)?,
        (None, Some(card)) => {
            Some(Identity::of(card.value.trim()).map_err(|cause| format!("source_id {cause}"))?)
        }
        (None, None) => None,
    };
    match star {
        Some(Identity::Id(id)) => stated.source_id = Some(id),
        Some(Identity::Designation(name)) => stated.designation = Some(name),
        None => {}
    }
    let is_from_sdss = table.column(&["andmask"]).is_some() && name.has(&["loglam"]);
    let mut found = Found {
        place: table.place(row),
        samples,
        stated: stated.or(&header::statement(&cards, is_from_sdss)),
        // By ESO's standard a plain em.wl is in vacuum, but not every product keeps to that.
        usual_medium: (cards.get("PRODCATG").is_some() && note.ucd.has(&["wl"]))
            .then_some(Medium::Vacuum),
        cards,
        ..Found::default()
    };
    gaia::recognise(&mut found, columns.wavelength.is_some())?;
    Ok(found)
}
