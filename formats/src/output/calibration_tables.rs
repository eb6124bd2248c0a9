//! The tables of a run's calibrations. Their columns are a contract: add only at the end.

use std::path::Path;

use triplet_proto::v1::{
    BiasTerm, Calibrations, Configuration, ErrorFloors, FittedLineSpread, ScatterCell,
    StandardTransit, StraylightLevel, SuspectInterval, Trend, UnitSolution,
};

use super::{Cell, Column, Provenance, TableFile};
use crate::FileError;

/// Writes a table for each kind of calibration into `folder`.
pub fn write_calibrations(
    folder: &Path,
    found: &Calibrations,
    provenance: &Provenance<'_>,
) -> Result<(), FileError> {
    let provenance = Some(provenance);
    let profiles =
        found.line_spreads.iter().flat_map(|lsf| (0..lsf.profile.len()).map(move |i| (lsf, i)));
    TableFile::write(&folder.join("units.csv"), unit_columns(), &found.units, provenance)?;
    TableFile::write(
        &folder.join("standards.csv"),
        standard_columns(),
        &found.standards,
        provenance,
    )?;
    TableFile::write(
        &folder.join("suspect_intervals.csv"),
        suspect_columns(),
        &found.suspect_intervals,
        provenance,
    )?;
    TableFile::write(
        &folder.join("error_floors.csv"),
        floor_columns(),
        found.error_floors.as_slice(),
        provenance,
    )?;
    TableFile::write(
        &folder.join("straylight_levels.csv"),
        straylight_columns(),
        &found.straylight_levels,
        provenance,
    )?;
    TableFile::write(&folder.join("trends.csv"), trend_columns(), &found.trends, provenance)?;
    TableFile::write(
        &folder.join("lsf.csv"),
        lsf_columns(),
        &profiles.collect::<Vec<_>>(),
        provenance,
    )?;
    TableFile::write(
        &folder.join("scatter_map.csv"),
        scatter_columns(),
        &found.scatter_map,
        provenance,
    )?;
    TableFile::write(
        &folder.join("bias_non_uniformity.csv"),
        bias_columns(),
        &found.bias_non_uniformity,
        provenance,
    )
}

fn floor_columns() -> Vec<Column<ErrorFloors>> {
    let column = Column::<ErrorFloors>::new;
    vec![
        column("transit_floor", |r| Cell::Real(r.transit_floor, 4)),
        column("source_floor", |r| Cell::Real(r.source_floor, 4)),
        column("standards", |r| Cell::count(r.standards)),
    ]
}

fn straylight_columns() -> Vec<Column<StraylightLevel>> {
    let column = Column::<StraylightLevel>::new;
    vec![
        column("epoch", |r| Cell::count(r.epoch)),
        column("strip", |r| Cell::count(r.strip)),
        column("obmt", |r| Cell::Real(r.obmt, 4)),
        column("factor", |r| Cell::Real(r.factor, 4)),
    ]
}

fn unit_columns() -> Vec<Column<UnitSolution>> {
    let column = Column::<UnitSolution>::new;
    vec![
        column("unit_id", |r| Cell::Integer(r.unit_id)),
        column("epoch", |r| Cell::count(r.epoch)),
        column("start_obmt", |r| Cell::Real(r.start_obmt, 4)),
        column("end_obmt", |r| Cell::Real(r.end_obmt, 4)),
        column("fov", |r| part(r.configuration, 0)),
        column("row", |r| part(r.configuration, 1)),
        column("strip", |r| part(r.configuration, 2)),
        column("flag", |r| Cell::text(&r.flag)),
        column("obmt", |r| Cell::real(r.obmt, 4)),
        column("standards", |r| Cell::count(r.standards)),
        column("dropped_standards", |r| Cell::count(r.dropped_standards)),
        column("calibrators", |r| Cell::count(r.calibrators)),
        column("standard_scatter", |r| Cell::real(r.standard_scatter, 4)),
        column("c00", |r| coefficient(r, 0)),
        column("c10", |r| coefficient(r, 1)),
        column("c20", |r| coefficient(r, 2)),
        column("c01", |r| coefficient(r, 3)),
        column("c11", |r| coefficient(r, 4)),
        column("zero_point", |r| Cell::real(r.zero_point, 4)),
        column("zero_point_scatter", |r| Cell::real(r.zero_point_scatter, 4)),
        column("zero_point_spectra", |r| Cell::count(r.zero_point_spectra)),
    ]
}

fn trend_columns() -> Vec<Column<Trend>> {
    let column = Column::<Trend>::new;
    vec![
        column("epoch", |r| Cell::count(r.epoch)),
        column("fov", |r| part(r.configuration, 0)),
        column("row", |r| part(r.configuration, 1)),
        column("strip", |r| part(r.configuration, 2)),
        column("quantity", |r| Cell::text(&r.quantity)),
        column("reference_obmt", |r| Cell::Real(r.reference_obmt, 6)),
        column("reach", |r| Cell::Real(r.reach, 6)),
        column("constant", |r| Cell::Real(r.constant, 7)),
        column("linear", |r| Cell::Real(r.linear, 11)),
        column("quadratic", |r| Cell::Real(r.quadratic, 14)),
        column("units", |r| Cell::count(r.units)),
        column("outliers", |r| Cell::count(r.outliers)),
    ]
}

fn standard_columns() -> Vec<Column<StandardTransit>> {
    let column = Column::<StandardTransit>::new;
    vec![
        column("epoch", |r| Cell::count(r.epoch)),
        column("source_id", |r| Cell::Integer(r.source_id)),
        column("obmt", |r| Cell::Real(r.obmt, 5)),
        column("miss", |r| Cell::Real(r.miss, 4)),
        column("miss_error", |r| Cell::Real(r.miss_error, 4)),
        column("dropped", |r| Cell::Text(r.dropped.to_string())),
    ]
}

fn suspect_columns() -> Vec<Column<SuspectInterval>> {
    let column = Column::<SuspectInterval>::new;
    vec![
        column("epoch", |r| Cell::count(r.epoch)),
        column("start", |r| Cell::Real(r.start, 5)),
        column("end", |r| Cell::Real(r.end, 5)),
    ]
}

/// A row for each value of each profile.
fn lsf_columns<'a>() -> Vec<Column<(&'a FittedLineSpread, usize)>> {
    let column = Column::<(&FittedLineSpread, usize)>::new;
    vec![
        column("epoch", |(r, _)| Cell::count(r.epoch)),
        column("fov", |(r, _)| part(r.configuration, 0)),
        column("row", |(r, _)| part(r.configuration, 1)),
        column("strip", |(r, _)| part(r.configuration, 2)),
        column("fwhm", |(r, _)| Cell::Real(r.fwhm, 6)),
        column("offset", |(r, i)| {
            Cell::Real((*i as f64 - (r.profile.len() / 2) as f64) * r.step, 6)
        }),
        column("value", |(r, i)| Cell::Real(r.profile[*i].into(), 7)),
    ]
}

fn scatter_columns() -> Vec<Column<ScatterCell>> {
    let column = Column::<ScatterCell>::new;
    vec![
        column("epoch", |r| Cell::count(r.epoch)),
        column("strip", |r| Cell::count(r.strip)),
        column("solar_phase", |r| Cell::Real(r.solar_phase, 4)),
        column("row_position", |r| Cell::Real(r.row_position, 4)),
        column("level", |r| Cell::Real(r.level, 4)),
        column("level_error", |r| Cell::real(r.level_error, 4)),
    ]
}

fn bias_columns() -> Vec<Column<BiasTerm>> {
    let column = Column::<BiasTerm>::new;
    vec![
        column("unit_id", |r| Cell::Integer(r.unit_id)),
        column("row", |r| Cell::count(r.row)),
        column("strip", |r| Cell::count(r.strip)),
        column("term", |r| Cell::text(&r.term)),
        column("at", |r| Cell::integer(r.at)),
        column("adu", |r| Cell::Real(r.adu, 3)),
    ]
}

/// The field of view, the row or the strip.
fn part(configuration: Option<Configuration>, which: usize) -> Cell {
    Cell::integer(configuration.map(|it| [it.fov, it.row, it.strip][which]))
}

fn coefficient(solution: &UnitSolution, index: usize) -> Cell {
    Cell::real(solution.coefficients.get(index).copied(), 7)
}
