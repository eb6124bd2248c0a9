//! PypeIt's `spec1d` files, after its manual: a table for each object, or for each order of one.
//! Its coadds have a single table.

use triplet_science::spectra::Medium;
use triplet_science::units::Frame;

use super::{Container, Layout};
use crate::error::Parsed;
use crate::fits::{FitsFile, Hdu};
use crate::readers::found::{Found, Sourced};
use crate::readers::generic::{self, ColumnNames, MaskSense};
use crate::readers::header;
use crate::readers::sink::Sink;
use crate::sheet::fits::FitsTable;

pub(super) const LAYOUT: Layout =
    Layout { name: "PypeIt", container: Container::Fits { recognises, read }, describe };

/// The name of every object that the mask was not made for.
const UNPLANNED: &str = "SERENDIP";

/// The optimal extraction, and the boxcar one where that has failed.
const EXTRACTIONS: [ColumnNames<'_>; 2] = [
    ColumnNames {
        wavelength: &["optwave"],
        flux: &["optcounts"],
        error: &["optcountsivar", "optcountssig"],
        mask: &["optmask"],
        mask_sense: MaskSense::ZeroIsBad,
        sky: &["optcountssky"],
    },
    ColumnNames {
        wavelength: &["boxwave"],
        flux: &["boxcounts"],
        error: &["boxcountsivar", "boxcountssig"],
        mask: &["boxmask"],
        mask_sense: MaskSense::ZeroIsBad,
        sky: &["boxcountssky"],
    },
];
const COADD: ColumnNames<'_> = ColumnNames {
    wavelength: &["wave"],
    flux: &["flux"],
    error: &["ivar", "sigma"],
    mask: &["mask"],
    mask_sense: MaskSense::ZeroIsBad,
    sky: &[],
};

fn recognises(file: &FitsFile) -> bool {
    ["PYP_SPEC", "PYPELINE"].iter().any(|card| file.primary().cards().has(card))
        || file.hdus().any(is_extraction)
}

fn is_extraction(hdu: Hdu<'_>) -> bool {
    let has_columns = |table: FitsTable<'_>| {
        EXTRACTIONS.iter().any(|names| names.in_table(&table.sheet.table).is_some())
    };
    FitsTable::of(hdu).ok().flatten().is_some_and(has_columns)
}

fn read(file: &FitsFile, sink: &mut Sink<'_>) -> Parsed<()> {
    // An echelle's tables are called OBJ0001-DET01-ORDER0045, or OBJ0001-ORDER0045-DET01.
    let object = |hdu: &Hdu<'_>| match hdu.name().contains("ORDER") {
        true => hdu.name().split('-').next().unwrap_or_default().to_owned(),
        false => hdu.name().to_owned(),
    };
    let mut tables: Vec<Hdu<'_>> = file.hdus().filter(|hdu| is_extraction(*hdu)).collect();
    if tables.is_empty() {
        return generic::read_first_table(file, &[COADD], sink);
    }
    tables.sort_by_key(|hdu| hdu.name().contains("ORDER").then(|| object(hdu)));
    let objects: Vec<&[Hdu<'_>]> =
        tables.chunk_by(|a, b| a.name().contains("ORDER") && object(a) == object(b)).collect();
    for orders in &objects {
        let mut found = generic::read_joined_tables(orders, &EXTRACTIONS, sink.selection.band)?;
        let own = orders[0].own_cards();
        found.cards = orders[0].cards();
        found.said.position = header::position::in_cards(own, ["RA", "DEC"]);
        // The extension's NAME is that of the slit.
        found.said.object =
            header::name_in(own, "MASKDEF_OBJNAME").filter(|it| it.value != UNPLANNED);
        if objects.len() == 1 {
            found.said.object =
                found.said.object.or_else(|| header::name(file.primary().own_cards()));
            sink.spectrum(found)?;
        } else {
            sink.spectrum(found.labelled(object(&orders[0])))?;
        }
    }
    Ok(())
}

fn describe(found: &mut Found) {
    found.by_convention(Some(Medium::Vacuum), None, None);
    let is_coadd = found.arrays.iter().any(|it| it.1.to_lowercase().starts_with("column flux"));
    let frame = match found.cards.text("VEL_TYPE").as_str() {
        "HELIOCENTRIC" | "BARYCENTRIC" => Sourced::new(Frame::Barycentric, "card VEL_TYPE"),
        "" if found.cards.has("VEL_CORR") => Sourced::new(Frame::Barycentric, "card VEL_CORR"),
        "" if is_coadd => Sourced::new(Frame::Barycentric, "PypeIt's default").doubting(
            "taken as barycentric, which is PypeIt's default, though a coadd does not record it; to \
             be sure, pass --frame",
        ),
        _ => return,
    };
    found.said.frame.get_or_insert(frame);
}
