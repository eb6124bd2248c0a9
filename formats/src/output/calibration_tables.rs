//! The tables of the paper's calibrations.

use std::path::Path;

use triplet_proto::v1::{
    BiasTerm, Calibrations, Configuration, ErrorFloors, FittedLineSpread, ScatterCell,
    StandardTransit, StraylightLevel, SuspectInterval, Trend, UnitSolution,
};

use super::declaration::{Declared, KM_S, Meaning, integer, real, text};
use super::{Cell, Provenance, TableFile};
use crate::FileError;

pub(super) const EPOCH: Meaning = integer("epoch", "The trending epoch, counted from 1");
const UNIT_ID: Meaning =
    integer("unit_id", "A million times the epoch, plus the calibration unit's place in it");
pub(super) const FOV: Meaning = integer("fov", "The field of view, 1 or 2");
pub(super) const ROW: Meaning = integer("row", "The CCD row, 4 to 7");
pub(super) const STRIP: Meaning = integer("strip", "The CCD strip, 1 to 3");

pub(super) fn write(
    folder: &Path,
    found: &Calibrations,
    provenance: Option<&Provenance<'_>>,
) -> Result<(), FileError> {
    let profiles =
        found.line_spreads.iter().flat_map(|lsf| (0..lsf.profile.len()).map(move |i| (lsf, i)));
    TableFile::write(&folder.join("units.csv"), units().columns(), &found.units, provenance)?;
    TableFile::write(
        &folder.join("standards.csv"),
        standards().columns(),
        &found.standards,
        provenance,
    )?;
    TableFile::write(
        &folder.join("suspect_intervals.csv"),
        suspect_intervals().columns(),
        &found.suspect_intervals,
        provenance,
    )?;
    TableFile::write(
        &folder.join("error_floors.csv"),
        error_floors().columns(),
        found.error_floors.as_slice(),
        provenance,
    )?;
    TableFile::write(
        &folder.join("straylight_levels.csv"),
        straylight_levels().columns(),
        &found.straylight_levels,
        provenance,
    )?;
    TableFile::write(&folder.join("trends.csv"), trends().columns(), &found.trends, provenance)?;
    TableFile::write(
        &folder.join("lsf.csv"),
        line_spreads().columns(),
        &profiles.collect::<Vec<_>>(),
        provenance,
    )?;
    TableFile::write(
        &folder.join("scatter_map.csv"),
        scatter_map().columns(),
        &found.scatter_map,
        provenance,
    )?;
    TableFile::write(
        &folder.join("bias_non_uniformity.csv"),
        bias_non_uniformity().columns(),
        &found.bias_non_uniformity,
        provenance,
    )
}

pub(super) fn error_floors() -> Declared<ErrorFloors> {
    Declared::<ErrorFloors>::new()
        .column(
            real(
                "transit_floor",
                KM_S,
                "What calibration adds, in quadrature, to the error of a transit",
            ),
            |r| Cell::Real(r.transit_floor, 4),
        )
        .column(
            real(
                "source_floor",
                KM_S,
                "What calibration adds, in quadrature, to the error of a source",
            ),
            |r| Cell::Real(r.source_floor, 4),
        )
        .column(integer("standards", "Standards that the floors were found from"), |r| {
            Cell::count(r.standards)
        })
}

pub(super) fn straylight_levels() -> Declared<StraylightLevel> {
    Declared::<StraylightLevel>::new()
        .column(EPOCH, |r| Cell::count(r.epoch))
        .column(STRIP, |r| Cell::count(r.strip))
        .column(real("obmt", "", "Mission time; the factor is linear between rows"), |r| {
            Cell::Real(r.obmt, 4)
        })
        .column(
            real("factor", "", "The straylight at that time, over that in the epoch's map"),
            |r| Cell::Real(r.factor, 4),
        )
}

pub(super) fn units() -> Declared<UnitSolution> {
    Declared::<UnitSolution>::new()
        .column(UNIT_ID, |r| Cell::Integer(r.unit_id))
        .column(EPOCH, |r| Cell::count(r.epoch))
        .column(real("start_obmt", "", "Mission time at which the unit begins"), |r| {
            Cell::Real(r.start_obmt, 4)
        })
        .column(real("end_obmt", "", "Mission time at which the unit ends"), |r| {
            Cell::Real(r.end_obmt, 4)
        })
        .column(FOV, |r| part(r.configuration, 0))
        .column(ROW, |r| part(r.configuration, 1))
        .column(STRIP, |r| part(r.configuration, 2))
        .column(text("flag", "Why the unit has no wavelength solution"), |r| Cell::text(&r.flag))
        .column(real("obmt", "", "Mean mission time of the standards"), |r| Cell::real(r.obmt, 4))
        .column(integer("standards", "Transits of standards that were used"), |r| {
            Cell::count(r.standards)
        })
        .column(integer("dropped_standards", "Transits of standards that were dropped"), |r| {
            Cell::count(r.dropped_standards)
        })
        .column(integer("calibrators", "All the spectra that were used"), |r| {
            Cell::count(r.calibrators)
        })
        .column(
            real(
                "standard_scatter",
                KM_S,
                "Robust scatter of the standards about their known velocities",
            ),
            |r| Cell::real(r.standard_scatter, 4),
        )
        .column(real("c00", "nm", "Constant of the dispersion law"), |r| coefficient(r, 0))
        .column(real("c10", "nm", "Coefficient of eta'"), |r| coefficient(r, 1))
        .column(real("c20", "nm", "Coefficient of eta' squared"), |r| coefficient(r, 2))
        .column(real("c01", "nm", "Coefficient of zeta'"), |r| coefficient(r, 3))
        .column(real("c11", "nm", "Coefficient of eta' times zeta'"), |r| coefficient(r, 4))
        .column(
            real("zero_point", "mag", "G_RVS of a star that gives one electron a second"),
            |r| Cell::real(r.zero_point, 4),
        )
        .column(
            real("zero_point_scatter", "mag", "Robust scatter of the zero point among the spectra"),
            |r| Cell::real(r.zero_point_scatter, 4),
        )
        .column(integer("zero_point_spectra", "Spectra that the zero point was found from"), |r| {
            Cell::count(r.zero_point_spectra)
        })
}

pub(super) fn trends() -> Declared<Trend> {
    Declared::<Trend>::new()
        .column(EPOCH, |r| Cell::count(r.epoch))
        .column(FOV, |r| part(r.configuration, 0))
        .column(ROW, |r| part(r.configuration, 1))
        .column(STRIP, |r| part(r.configuration, 2))
        .column(text("quantity", "What is trended: c00 to c11, zero_point or lsf_width"), |r| {
            Cell::text(&r.quantity)
        })
        .column(
            real("reference_obmt", "", "Mission time from which t is counted, in revolutions"),
            |r| Cell::Real(r.reference_obmt, 6),
        )
        .column(
            real("reach", "", "Revolutions to either side beyond which the trend is level"),
            |r| Cell::Real(r.reach, 6),
        )
        .column(real("constant", "", "The value at t = 0, in the quantity's unit"), |r| {
            Cell::Real(r.constant, 7)
        })
        .column(real("linear", "", "Coefficient of t"), |r| Cell::Real(r.linear, 11))
        .column(real("quadratic", "", "Coefficient of t squared"), |r| Cell::Real(r.quadratic, 14))
        .column(integer("units", "Calibration units that the trend was fitted to"), |r| {
            Cell::count(r.units)
        })
        .column(integer("outliers", "Calibration units that were left out as bad"), |r| {
            Cell::count(r.outliers)
        })
}

pub(super) fn standards() -> Declared<StandardTransit> {
    Declared::<StandardTransit>::new()
        .column(EPOCH, |r| Cell::count(r.epoch))
        .column(integer("source_id", "The standard's id"), |r| Cell::Integer(r.source_id))
        .column(real("obmt", "", "Mission time of the transit"), |r| Cell::Real(r.obmt, 5))
        .column(
            real(
                "miss",
                KM_S,
                "The residual: its velocity on the trended scale, less the catalogue's",
            ),
            |r| Cell::Real(r.miss, 4),
        )
        .column(real("miss_error", KM_S, "Error of the residual"), |r| Cell::Real(r.miss_error, 4))
        .column(text("dropped", "Whether its unit dropped the star: true or false"), |r| {
            Cell::Text(r.dropped.to_string())
        })
}

pub(super) fn suspect_intervals() -> Declared<SuspectInterval> {
    Declared::<SuspectInterval>::new()
        .column(EPOCH, |r| Cell::count(r.epoch))
        .column(real("start", "", "Mission time at which the interval begins"), |r| {
            Cell::Real(r.start, 5)
        })
        .column(real("end", "", "Mission time at which the interval ends"), |r| {
            Cell::Real(r.end, 5)
        })
}

/// A row for each value of each profile.
pub(super) fn line_spreads<'a>() -> Declared<(&'a FittedLineSpread, usize)> {
    Declared::<(&FittedLineSpread, usize)>::new()
        .column(EPOCH, |(r, _)| Cell::count(r.epoch))
        .column(FOV, |(r, _)| part(r.configuration, 0))
        .column(ROW, |(r, _)| part(r.configuration, 1))
        .column(STRIP, |(r, _)| part(r.configuration, 2))
        .column(real("fwhm", "nm", "Full width at half maximum of the fitted LSF"), |(r, _)| {
            Cell::Real(r.fwhm, 6)
        })
        .column(
            real("offset", "nm", "Distance from the centre of the line, towards the red"),
            |(r, i)| Cell::Real((*i as f64 - (r.profile.len() / 2) as f64) * r.step, 6),
        )
        .column(real("value", "", "The LSF at that offset; the values add up to 1"), |(r, i)| {
            Cell::Real(r.profile[*i].into(), 7)
        })
}

pub(super) fn scatter_map() -> Declared<ScatterCell> {
    Declared::<ScatterCell>::new()
        .column(EPOCH, |r| Cell::count(r.epoch))
        .column(STRIP, |r| Cell::count(r.strip))
        .column(real("solar_phase", "deg", "Solar phase of the cell's centre"), |r| {
            Cell::Real(r.solar_phase, 4)
        })
        .column(
            real("row_position", "", "Place of the cell's centre across scan, from 4 to 8"),
            |r| Cell::Real(r.row_position, 4),
        )
        .column(
            real(
                "level",
                "",
                "Straylight in electrons per pixel per exposure; it is bilinear between centres",
            ),
            |r| Cell::Real(r.level, 4),
        )
        .column(
            real(
                "level_error",
                "",
                "Error of the level; empty if the cell was filled from its neighbours",
            ),
            |r| Cell::real(r.level_error, 4),
        )
}

pub(super) fn bias_non_uniformity() -> Declared<BiasTerm> {
    Declared::<BiasTerm>::new()
        .column(UNIT_ID, |r| Cell::Integer(r.unit_id))
        .column(ROW, |r| Cell::count(r.row))
        .column(STRIP, |r| Cell::count(r.strip))
        .column(
            text("term", "The term of the model: baseline, glitch, or flush_1 to flush_3"),
            |r| Cell::text(&r.term),
        )
        .column(integer("at", "The slot of a glitch, or the number of pixels flushed"), |r| {
            Cell::integer(r.at)
        })
        .column(real("adu", "adu", "The term's offset"), |r| Cell::Real(r.adu, 3))
}

/// The field of view, the row or the strip.
pub(super) fn part(configuration: Option<Configuration>, which: usize) -> Cell {
    Cell::integer(configuration.map(|it| [it.fov, it.row, it.strip][which]))
}

fn coefficient(solution: &UnitSolution, index: usize) -> Cell {
    Cell::real(solution.coefficients.get(index).copied(), 7)
}
