//! Times in the cells of a table: Julian dates, calendar dates or Gaia's revolutions.

use chrono::{DateTime, NaiveDate, NaiveDateTime};
use triplet_science::units::Obmt;

use super::Table;
use crate::error::Parsed;

const UNIX_EPOCH_JD: f64 = 2_440_587.5;
const MJD_ORIGIN_JD: f64 = 2_400_000.5;
/// Gaia's clock stopped below this many revolutions, and MJD passed it in 1927.
const FIRST_MJD: f64 = 25_000.0;

const DATES: [&str; 9] = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y.%m.%d",
    "%d.%m.%Y",
    "%d %B %Y",
    "%d-%b-%Y",
    "%B %d, %Y",
    "%B %d %Y",
    "%Y %b %d",
];
const DAY_FIRST: [&str; 2] = ["%d/%m/%Y", "%d-%m-%Y"];
const MONTH_FIRST: [&str; 2] = ["%m/%d/%Y", "%m-%d-%Y"];
const CLOCKS: [&str; 6] =
    ["T%H:%M:%S%.f", " %H:%M:%S%.f", "T%H:%M", " %H:%M", " %I:%M:%S %p", " %I:%M %p"];

impl Table {
    /// A column of times. Its name or the size of its numbers says how they are counted.
    pub fn times(&self, column: usize) -> Parsed<Vec<Option<Obmt>>> {
        let counts_revolutions = self.counts_revolutions(column);
        if let Ok(numbers) = self.numbers(column) {
            let time = |number: f64| match number {
                _ if counts_revolutions || number < FIRST_MJD => Obmt(number),
                ..MJD_ORIGIN_JD => Obmt::from_julian_date(MJD_ORIGIN_JD + number),
                _ => Obmt::from_julian_date(number),
            };
            return Ok(numbers.into_iter().map(|x| (!x.is_nan()).then(|| time(x))).collect());
        }
        let read = |ambiguous: &[&str]| -> Result<Vec<Option<Obmt>>, usize> {
            let date = |row| {
                let cell = self.text(row, column);
                cell.map(|cell| calendar_date(cell, ambiguous).ok_or(row)).transpose()
            };
            (0..self.row_count()).map(date).collect()
        };
        match (read(&DAY_FIRST), read(&MONTH_FIRST)) {
            (Ok(a), Ok(b)) => match a.iter().zip(&b).position(|(a, b)| a != b) {
                Some(row) => Err(self.problem(
                    row,
                    column,
                    "may have its day or its month first; write dates as 2018-09-24",
                )),
                None => Ok(a),
            },
            (Ok(times), Err(_)) | (Err(_), Ok(times)) => Ok(times),
            (Err(a), Err(b)) => Err(self.problem(
                a.max(b),
                column,
                "is not a time; write the whole column as Julian dates or as 2018-09-24T01:11:42",
            )),
        }
    }

    /// A warning, if only the size of a column's numbers says how they are counted.
    pub fn doubt_about_times(&self, column: usize) -> Option<String> {
        let numbers = self.numbers(column).ok().filter(|_| !self.counts_revolutions(column))?;
        let below = |limit: f64, doubt: &str| {
            Some(self.problem(numbers.iter().position(|&number| number < limit)?, column, doubt))
        };
        let revolutions = "is too small for a JD or an MJD, and is taken as Gaia's OBMT in \
                           revolutions; give whole Julian dates, or call the column obmt";
        let modified = "is taken as an MJD, which is half a day from JD - 2400000; give whole \
                        Julian dates, or call the column mjd";
        let is_julian = self.names[column].has(&["jd", "bjd", "hjd"]);
        below(FIRST_MJD, revolutions).or(below(MJD_ORIGIN_JD, modified).filter(|_| is_julian))
    }

    fn counts_revolutions(&self, column: usize) -> bool {
        self.names[column].has(&["obmt", "rev"])
    }
}

fn calendar_date(cell: &str, ambiguous: &[&str]) -> Option<Obmt> {
    let zoned = ["%Y-%m-%dT%H:%M:%S%.f%#z", "%Y-%m-%d %H:%M:%S%.f%#z"]
        .iter()
        .find_map(|format| DateTime::parse_from_str(cell, format).ok());
    let cell = cell.trim_end_matches(" UTC");
    let naive = |date: &&str| {
        let with_clock =
            |clock| NaiveDateTime::parse_from_str(cell, &format!("{date}{clock}")).ok();
        let time = CLOCKS.iter().find_map(with_clock);
        let time = time.or_else(|| NaiveDate::parse_from_str(cell, date).ok().map(Into::into))?;
        // A two-digit year parses as one of antiquity.
        (time.and_utc().timestamp() > -4_000_000_000).then_some(time)
    };
    let time = zoned
        .map(|time| time.naive_utc())
        .or_else(|| DATES.iter().chain(ambiguous).find_map(naive))?;
    let days = time.and_utc().timestamp_millis() as f64 / 86_400_000.0;
    Some(Obmt::from_julian_date(UNIX_EPOCH_JD + days))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn times(cell: &str) -> Parsed<Vec<Option<Obmt>>> {
        Table::with_header(&format!("time;b\n{cell};x\n"), |names| names.len() == 2)?
            .unwrap()
            .times(0)
    }

    #[test]
    fn every_spelling_of_one_instant_gives_its_julian_date() {
        for cell in [
            "2458385.75",
            "58385,25",
            "2018-09-24T06:00:00",
            "2018-09-24 08:00:00+02:00",
            "2018-09-24T06:00:00.000Z",
            "24.09.2018 06:00",
            "9/24/2018 6:00 AM",
            "24 Sep 2018 06:00:00",
        ] {
            let julian_date = times(cell).unwrap()[0].unwrap().julian_date();
            assert!((julian_date - 2_458_385.75).abs() < 1e-8, "{cell}");
        }
        assert!(times("01/02/2018").unwrap_err().contains("day or its month"));
    }
}
