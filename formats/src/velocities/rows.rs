//! The rows of a sheet of velocities, in days and km/s.

use triplet_science::numerics::statistics::median;
use triplet_science::orbit::{Epoch, Velocity};
use triplet_science::units::Obmt;

use super::VelocityUnit;
use super::columns::{Columns, Measure, days_per_unit};
use crate::error::Parsed;
use crate::sheet::Sheet;

/// Velocities or errors that are mostly larger than these are not in km/s.
const MAX_USUAL_KM_S: [f64; 2] = [1500.0, 100.0];

/// The columns of numbers.
pub(super) struct Rows<'a> {
    sheet: &'a Sheet,
    pub columns: Columns,
    days: Vec<f64>,
    /// The velocities and the errors of each star.
    stars: Vec<[Vec<f64>; 2]>,
    correlations: Option<Vec<f64>>,
}

/// What one row gives.
pub(super) enum Row {
    Usable(Epoch),
    /// It has no velocity, or the table says that it does not count.
    Unwanted,
    /// It has a velocity, but no time or no error.
    Incomplete,
}

impl<'a> Rows<'a> {
    /// `unit` is what the user says of velocities that have none.
    pub fn of(sheet: &'a Sheet, unit: Option<VelocityUnit>) -> Parsed<Self> {
        let columns = Columns::of(sheet)?;
        // An error or a second star that states no unit has the primary's.
        let unit = columns.primary[0].unit.or(unit);
        let of_star = |[velocity, error]: [Measure; 2]| -> Parsed<_> {
            Ok([
                in_km_s(sheet, velocity, unit, MAX_USUAL_KM_S[0])?,
                in_km_s(sheet, error, velocity.unit.or(unit), MAX_USUAL_KM_S[1])?,
            ])
        };
        Ok(Self {
            sheet,
            days: days_of(sheet, &columns)?,
            stars: [columns.primary]
                .into_iter()
                .chain(columns.secondary)
                .map(of_star)
                .collect::<Parsed<_>>()?,
            correlations: columns.correlation.map(|it| sheet.table.numbers(it)).transpose()?,
            columns,
        })
    }

    pub fn text(&self, row: usize, column: Option<usize>) -> Option<&'a str> {
        self.sheet.table.text(row, column?)
    }

    pub fn at(&self, row: usize) -> Parsed<Row> {
        let is_rejected =
            self.text(row, self.columns.rejected_because).is_some_and(|it| it != "double_lined")
                || self
                    .text(row, self.columns.is_rejected)
                    .is_some_and(|it| it.starts_with(['t', 'T', '1']));
        if is_rejected || self.stars[0][0][row].is_nan() {
            return Ok(Row::Unwanted);
        }
        let measures = [self.columns.primary].into_iter().chain(self.columns.secondary);
        let mut velocities = [None; 2];
        for ((velocity, [values, errors]), measures) in
            velocities.iter_mut().zip(&self.stars).zip(measures)
        {
            let (km_s, error_km_s) = (values[row], errors[row]);
            if km_s.is_infinite()
                || (!km_s.is_nan() && (error_km_s <= 0.0 || error_km_s.is_infinite()))
            {
                let column = measures[usize::from(km_s.is_finite())].column;
                let cause =
                    "is no velocity, or no positive error; correct it, or leave the cell empty";
                return Err(self.sheet.table.problem(row, column, cause));
            }
            *velocity =
                (!km_s.is_nan() && !error_km_s.is_nan()).then_some(Velocity { km_s, error_km_s });
        }
        let (Some(primary), true) = (velocities[0], self.days[row].is_finite()) else {
            return Ok(Row::Incomplete);
        };
        let mut epoch = Epoch::single(self.days[row], primary);
        epoch.secondary = velocities[1];
        epoch.correlation =
            self.correlations.as_ref().map(|it| it[row]).filter(|it| it.is_finite()).unwrap_or(0.0);
        Ok(Row::Usable(epoch))
    }

    /// A message about a row's time.
    pub fn problem_of_time(&self, row: usize, cause: &str) -> String {
        self.sheet.table.problem(row, self.columns.time.or(self.columns.obmt).unwrap_or(0), cause)
    }
}

fn in_km_s(
    sheet: &Sheet,
    Measure { column, unit }: Measure,
    or_else: Option<VelocityUnit>,
    usual: f64,
) -> Parsed<Vec<f64>> {
    let mut values = sheet.table.numbers(column)?;
    let size = median(values.iter().filter(|it| it.is_finite()).map(|it| it.abs()));
    match unit.or(or_else) {
        Some(unit) => values.iter_mut().for_each(|value| *value *= unit.in_km_s()),
        None if size > usual => {
            return Err(format!(
                "{} is mostly near {size:.0}, which looks like m/s and not km/s; put the unit in the \
                 column's name, or pass --unit m/s or --unit km/s",
                sheet.table.titles()[column]
            ));
        }
        None => {}
    }
    Ok(values)
}

/// Numbers keep their own origin. Calendar dates and Gaia's revolutions become Julian dates.
fn days_of(sheet: &Sheet, columns: &Columns) -> Parsed<Vec<f64>> {
    let table = &sheet.table;
    let of_time = |column: usize| -> Parsed<Vec<f64>> {
        let per_unit = days_per_unit(sheet, column);
        let is_numeric =
            |row| table.text(row, column).is_some_and(|cell| cell.parse::<f64>().is_ok());
        match table.numbers(column) {
            Ok(numbers) => Ok(numbers.into_iter().map(|it| it * per_unit).collect()),
            Err(problem) if (0..table.row_count()).any(is_numeric) => Err(problem),
            Err(_) => Ok(table
                .times(column)?
                .into_iter()
                .map(|it| it.map_or(f64::NAN, |it| it.obmt.julian_date()))
                .collect()),
        }
    };
    let mut days = columns.time.map_or(Ok(vec![f64::NAN; table.row_count()]), of_time)?;
    for (day, revolutions) in
        days.iter_mut().zip(columns.obmt.map_or(Ok(Vec::new()), |it| table.numbers(it))?)
    {
        if day.is_nan() {
            *day = Obmt(revolutions).julian_date();
        }
    }
    Ok(days)
}
