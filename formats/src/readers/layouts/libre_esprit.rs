//! The `.s` files that Libre-ESpRIT writes for ESPaDOnS and Narval (Donati et al. 1997, MNRAS 291,
//! 658). Two lines give the star and the numbers of rows and columns; the orders follow each other.

use triplet_science::spectra::Medium;
use triplet_science::units::Frame;

use super::{Container, Layout};
use crate::error::Parsed;
use crate::readers::Selection;
use crate::readers::found::Found;
use crate::readers::generic::{columns::Columns, tables};
use crate::sheet::Sheet;
use crate::table::Table;

pub(super) const LAYOUT: Layout =
    Layout { name: "Libre-ESpRIT", container: Container::Text { recognises, read }, describe };

/// The resolving power of polarimetry, and of the star beside the sky.
const RESOLVING_POWER: f64 = 68_000.0;

fn recognises(text: &str) -> bool {
    text.trim_start().starts_with("***Reduced spectrum")
}

fn read(text: &str, selection: &Selection) -> Parsed<Vec<Parsed<Found>>> {
    let mut parts = text.trim_start().splitn(3, '\n');
    let [title, counts, rows] = [(); 3].map(|()| parts.next().unwrap_or_default());
    let stated: Option<usize> = counts.split_whitespace().next().and_then(|it| it.parse().ok());
    let mut table = Table::without_header(rows)?
        .filter(|table| Some(table.row_count()) == stated)
        .ok_or("it does not have the rows that its second line counts, so it looks truncated; copy it again")?;
    table.skip_lines(2);
    let count = table.names().len();
    let mut sheet = Sheet { table, ..Sheet::default() };
    sheet.cards.add("OBJECT", title.split('\'').nth(1).unwrap_or_default(), "");
    if selection.columns.is_some() {
        return tables::read(&sheet, selection);
    }
    let error = match count {
        2 => None,
        // The intensity, alone or with the polarisation and its null checks.
        3 | 5 | 6 => Some(count - 1),
        // The star, the star with the sky, the sky, and then the error of each.
        7 => Some(4),
        _ => return Err(format!("it has {count} columns, as no mode does; choose with --columns")),
    };
    let columns =
        Columns { wavelength: Some(0), flux: 1, error, are_chosen: true, ..Columns::default() };
    tables::with_columns(&sheet, &columns, selection.band)
}

fn describe(found: &mut Found) {
    found.by_convention(Some(Medium::Air), Some(Frame::Barycentric), Some(RESOLVING_POWER));
}
