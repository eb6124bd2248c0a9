//! The tables of the calibrations that go beyond the paper: the profiles across scan, the columns'
//! responses and the charge traps.

use std::path::Path;

use triplet_proto::v1::{AcrossScanProfile, Calibrations, ChargeTraps, ColumnResponse};
use triplet_science::steps::deblending::{CENTRE_TERMS, WIDTH_TERMS};

use super::calibration_tables::{EPOCH, FOV, ROW, STRIP, part};
use super::declaration::{Declared, integer, real, text};
use super::{Cell, Provenance, TableFile};
use crate::FileError;

/// A profile, the name of one of its terms, and that term in its centre and its width.
type Term<'a> = (&'a AcrossScanProfile, &'static str, [Option<f64>; 2]);

pub(super) fn write(
    folder: &Path,
    found: &Calibrations,
    provenance: Option<&Provenance<'_>>,
) -> Result<(), FileError> {
    let terms = Vec::from_iter(found.across_scan.iter().flat_map(terms_of));
    TableFile::write(&folder.join("across_scan.csv"), across_scan().columns(), &terms, provenance)?;
    let responses = found
        .across_scan
        .iter()
        .flat_map(|it| it.responses.iter().map(move |response| (it, response)));
    TableFile::write(
        &folder.join("column_responses.csv"),
        column_responses().columns(),
        &Vec::from_iter(responses),
        provenance,
    )?;
    TableFile::write(
        &folder.join("charge_traps.csv"),
        charge_traps().columns(),
        &found.charge_traps,
        provenance,
    )
}

fn terms_of(profile: &AcrossScanProfile) -> impl Iterator<Item = Term<'_>> {
    let names = CENTRE_TERMS
        .into_iter()
        .chain(WIDTH_TERMS.into_iter().filter(|it| !CENTRE_TERMS.contains(it)));
    names.map(move |name| {
        let of = |names: &[&str], values: &[f64]| {
            values.get(names.iter().position(|it| *it == name)?).copied()
        };
        (profile, name, [of(&CENTRE_TERMS, &profile.centre), of(&WIDTH_TERMS, &profile.width)])
    })
}

pub(super) fn across_scan<'a>() -> Declared<Term<'a>> {
    Declared::<Term<'_>>::new()
        .column(EPOCH, |(r, ..)| Cell::count(r.epoch))
        .column(FOV, |(r, ..)| part(r.configuration, 0))
        .column(ROW, |(r, ..)| part(r.configuration, 1))
        .column(STRIP, |(r, ..)| part(r.configuration, 2))
        .column(text("term", "What the next two columns are coefficients of"), |(_, name, _)| {
            Cell::text(name)
        })
        .column(
            real("centre", "pix", "Coefficient in the column of the profile's core"),
            |(.., of)| Cell::real(of[0], 5),
        )
        .column(real("width", "pix", "Coefficient in the core's standard deviation"), |(.., of)| {
            Cell::real(of[1], 5)
        })
        .column(real("centre_error", "pix", "How well the centre is predicted"), |(r, ..)| {
            Cell::Real(r.centre_error, 4)
        })
        .column(real("width_error", "pix", "How well the width is predicted"), |(r, ..)| {
            Cell::Real(r.width_error, 4)
        })
        .column(real("wing_share", "", "The wing's share of the light"), |(r, ..)| {
            Cell::Real(r.wing_share, 4)
        })
        .column(
            real("wing_width", "", "The wing's standard deviation, over the core's"),
            |(r, ..)| Cell::Real(r.wing_width, 3),
        )
        .column(
            real("wing_offset", "", "The wing's distance from the core, in the same unit"),
            |(r, ..)| Cell::Real(r.wing_offset, 3),
        )
        .column(
            real("usual_share", "", "The share of a star's light that a whole window takes in"),
            |(r, ..)| Cell::Real(r.usual_share, 4),
        )
        .column(
            real("reference_obmt", "", "Mission time at which the term in time is 0"),
            |(r, ..)| Cell::Real(r.reference_obmt, 4),
        )
        .column(real("reach", "", "Revolutions in which that term grows by 1"), |(r, ..)| {
            Cell::Real(r.reach, 4)
        })
        .column(integer("windows", "2D windows that the profile was fitted to"), |(r, ..)| {
            Cell::count(r.windows)
        })
}

pub(super) fn column_responses<'a>() -> Declared<(&'a AcrossScanProfile, &'a ColumnResponse)> {
    Declared::<(&AcrossScanProfile, &ColumnResponse)>::new()
        .column(EPOCH, |(r, _)| Cell::count(r.epoch))
        .column(FOV, |(r, _)| part(r.configuration, 0))
        .column(ROW, |(r, _)| part(r.configuration, 1))
        .column(STRIP, |(r, _)| part(r.configuration, 2))
        .column(integer("column", "The CCD's column, counted from 1"), |(_, r)| {
            Cell::count(r.column)
        })
        .column(
            real("response", "", "Its counts, over those of the columns beside it"),
            |(_, r)| Cell::Real(r.response, 3),
        )
}

pub(super) fn charge_traps() -> Declared<ChargeTraps> {
    Declared::<ChargeTraps>::new()
        .column(EPOCH, |r| Cell::count(r.epoch))
        .column(
            real(
                "strength",
                "",
                "Electrons that are trapped, over the square root of those in the sample",
            ),
            |r| Cell::Real(r.strength, 4),
        )
        .column(real("strength_error", "", "Error of the strength, at this retention"), |r| {
            Cell::Real(r.strength_error, 4)
        })
        .column(
            real(
                "retention",
                "",
                "Share of the trapped charge that stays from one line to the next",
            ),
            |r| Cell::Real(r.retention, 2),
        )
}
