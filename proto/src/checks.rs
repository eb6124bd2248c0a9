//! Refusing a message, with the rule that it breaks.

use std::collections::HashMap;
use std::fmt::Display;
use std::ops::RangeInclusive;

use triplet_science::instrument::{Ccd, Configuration, Profile};
use triplet_science::units::Obmt;

/// From the year 1850 to 2180.
pub(crate) const OBMT_RANGE: RangeInclusive<f64> = -240_000.0..=240_000.0;
pub(crate) const MAGNITUDE_RANGE: RangeInclusive<f64> = -5.0..=30.0;
/// Of a CCD, counted from 1 with the prescan columns.
pub(crate) const LAST_COLUMN: u32 = 1980;

/// Why a message cannot be taken.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct InvalidMessage(pub String);

pub(crate) type Checked<T> = Result<T, InvalidMessage>;

pub(crate) fn require(holds: bool, rule: &str) -> Checked<()> {
    if holds { Ok(()) } else { Err(InvalidMessage(rule.to_owned())) }
}

pub(crate) fn within<T: PartialOrd + Display>(
    field: &str,
    value: T,
    range: RangeInclusive<T>,
) -> Checked<T> {
    if range.contains(&value) {
        return Ok(value);
    }
    let (least, most) = range.into_inner();
    Err(InvalidMessage(format!("{field} is {value} but must lie between {least} and {most}")))
}

pub(crate) fn obmt(field: &str, revolutions: f64) -> Checked<Obmt> {
    within(field, revolutions, OBMT_RANGE).map(Obmt)
}

pub(crate) fn ccd(row: u32, strip: u32) -> Checked<Ccd> {
    Ok(Ccd { row: within("row", row, 4..=7)? as u8, strip: within("strip", strip, 1..=3)? as u8 })
}

pub(crate) fn configuration(fov: u32, row: u32, strip: u32) -> Checked<Configuration> {
    Ok(Configuration { fov: within("fov", fov, 1..=2)? as u8, ccd: ccd(row, strip)? })
}

/// Converts each row of a table, naming the table and the row that fails.
pub(crate) fn rows<Row, T>(
    table: &str,
    rows: &[Row],
    convert: impl Fn(&Row) -> Checked<T>,
) -> Checked<Vec<T>> {
    let name_row = |row, error| InvalidMessage(format!("{table}, row {row}: {error}"));
    (1..)
        .zip(rows)
        .map(|(number, row)| convert(row).map_err(|error| name_row(number, error)))
        .collect()
}

/// Converts each row of a table in which each star may stand once.
pub(crate) fn by_source<Row, T>(
    table: &str,
    entries: &[Row],
    convert: impl Fn(&Row) -> Checked<(i64, T)>,
) -> Checked<HashMap<i64, T>> {
    let mut stars = HashMap::with_capacity(entries.len());
    for (source_id, entry) in rows(table, entries, convert)? {
        if stars.insert(source_id, entry).is_some() {
            return Err(InvalidMessage(format!(
                "{table}: source {source_id} has two rows; keep one"
            )));
        }
    }
    Ok(stars)
}

pub(crate) fn profile(values: &[f32], step_nm: f64) -> Checked<Profile> {
    require(
        values.len() % 2 == 1
            && (5..=4001).contains(&values.len())
            && values.iter().all(|value| value.is_finite()),
        "profile must hold an odd number of finite values, from 5 to 4001",
    )?;
    Ok(Profile { step_nm, values: values.to_vec() })
}
