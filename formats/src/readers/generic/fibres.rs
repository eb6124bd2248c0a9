//! What a file of many spectra says of each: its name, its position, and whether it holds a star.

use crate::cards::Cards;
use crate::error::Parsed;
use crate::fits::{FitsFile, Hdu};
use crate::readers::found::Found;
use crate::readers::header;
use crate::sheet::Sheet;
use crate::sheet::fits::FitsTable;

const USE: [&str; 5] = ["OBJTYPE", "TYPE", "TARGUSE", "FIBERTYPE", "OBSTYPE"];
const NO_STAR: [&str; 8] = ["SKY", "UNUSED", "PARKED", "BROKEN", "DEAD", "BAD", "NON", "GUIDE"];

/// The table that has a row for each fibre, if the file has one.
#[derive(Default)]
pub(in crate::readers) struct FibreTable(Option<Sheet>);

impl FibreTable {
    /// The table in `hdu`, which must describe so many fibres.
    pub fn of(hdu: Hdu<'_>, count: usize) -> Parsed<Self> {
        let table = FitsTable::required(hdu)?;
        if table.row_count() != count {
            return Err(format!(
                "{} has {} rows for {count} spectra, so their stars cannot be told; cut both alike",
                hdu.label(),
                table.row_count(),
            ));
        }
        Ok(Self(Some(table.without_arrays().whole()?)))
    }

    /// The first table of a file that has so many rows.
    pub(super) fn in_file(file: &FitsFile, count: usize) -> Parsed<Self> {
        let fits =
            |hdu: &Hdu<'_>| matches!(FitsTable::of(*hdu), Ok(Some(it)) if it.row_count() == count);
        file.hdus().find(fits).map_or(Ok(Self::default()), |hdu| Self::of(hdu, count))
    }

    pub(super) fn exists(&self) -> bool {
        self.0.is_some()
    }

    /// The cards of one fibre, counted from 0.
    pub fn cards(&self, row: usize) -> Cards {
        self.0.as_ref().map(|sheet| sheet.cards_of_row(row)).unwrap_or_default()
    }

    /// Makes a spectrum that of one fibre, counted from 0.
    pub fn describe(&self, mut found: Found, row: usize) -> Found {
        let mut own = self.cards(row);
        // A header of its own, even if no table says more.
        own.add("row of the image", &(row + 1).to_string(), "");
        found.holds_no_star = holds_no_star(&own);
        // IRAF gives each aperture a title.
        let title = || header::name_in(&found.cards, &format!("APID{}", row + 1));
        found.said.object = header::name(&own).or_else(title);
        found.holds_no_star |=
            found.said.object.as_ref().is_some_and(|it| it.value.eq_ignore_ascii_case("sky"));
        found.cards = own.then(&found.cards);
        found.labelled(format!("fibre {}", row + 1))
    }
}

/// Whether the nearest of these headers says that its fibre lay on the sky, or was not in use.
pub(super) fn holds_no_star(cards: &Cards) -> bool {
    let own = cards.headers().next().unwrap_or_default();
    USE.iter().any(|card| NO_STAR.contains(&own.text(card).as_str()))
}
