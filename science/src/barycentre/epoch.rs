//! The time of an observation: a Julian date, the clock that counts it, and where the light was then.

use std::fmt;
use std::ops::Range;

use sofars::consts::DAYSEC;
use sofars::ts;

/// The years 1901 to 2099, within which SOFA's ephemeris of the Earth holds.
const JULIAN_DATES: Range<f64> = 2_415_386.0..2_488_000.0;
const IN_RANGE: &str = "SOFA converts every date from 1901 to 2099";

/// The clock that counts a date. UTC is 69 s behind TDB, and TCB about 20 s ahead of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::EnumString, strum::Display)]
#[strum(serialize_all = "UPPERCASE", ascii_case_insensitive)]
#[non_exhaustive]
pub enum TimeScale {
    /// Coordinated Universal Time, which has leap seconds.
    Utc,
    /// International Atomic Time.
    Tai,
    /// Terrestrial Time.
    Tt,
    /// Barycentric Dynamical Time.
    Tdb,
    /// Barycentric Coordinate Time, which Gaia uses.
    Tcb,
}

/// Where the light arrived at the stated date. The places lie up to 8 minutes apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arrival {
    /// At the telescope: a plain JD.
    Observer,
    /// At the Sun: an HJD.
    Sun,
    /// At the barycentre: a BJD.
    Barycentre,
}

/// An instant between 1901 and 2099.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Epoch {
    julian_date: f64,
    scale: TimeScale,
    arrival: Arrival,
}

impl Epoch {
    /// The instant at a Julian date, unless that lies outside the years 1901 to 2099.
    pub fn new(julian_date: f64, scale: TimeScale, arrival: Arrival) -> Option<Self> {
        JULIAN_DATES.contains(&julian_date).then_some(Self { julian_date, scale, arrival })
    }

    /// The instant at which the telescope's clock showed a Julian date.
    pub fn at_observer(julian_date: f64, scale: TimeScale) -> Option<Self> {
        Self::new(julian_date, scale, Arrival::Observer)
    }

    /// The instant at which the telescope's clock showed so many `seconds` after the midnight that
    /// began a year, month and day.
    pub fn of_calendar(
        [year, month, day]: [i32; 3],
        seconds: f64,
        scale: TimeScale,
    ) -> Option<Self> {
        if !(1901..2100).contains(&year) || !(0.0..DAYSEC + 1.0).contains(&seconds) {
            return None;
        }
        let (origin, days) = sofars::cal::cal2jd(year, month, day).ok()?;
        Self::at_observer(origin + days, scale)?.plus_seconds(seconds)
    }

    /// The Julian date, on its own scale.
    pub fn julian_date(self) -> f64 {
        self.julian_date
    }

    /// Where the light arrived at that date.
    pub fn arrival(self) -> Arrival {
        self.arrival
    }

    /// The instant so many seconds later, counting leap seconds.
    pub fn plus_seconds(self, seconds: f64) -> Option<Self> {
        let days = seconds / DAYSEC;
        let later = Self::new(self.julian_date + days, self.scale, self.arrival)?;
        if self.scale != TimeScale::Utc {
            return Some(later);
        }
        let (whole, part) = ts::utctai(self.julian_date, 0.0).ok()?;
        Some(Self { julian_date: sum(ts::taiutc(whole, part + days)), ..later })
    }

    /// The Julian date in TDB, at the same place of arrival.
    pub(crate) fn tdb(self) -> f64 {
        let date = self.julian_date;
        let tt = match self.scale {
            TimeScale::Tdb => return date,
            TimeScale::Tcb => return sum(ts::tcbtdb(date, 0.0)),
            TimeScale::Tt => date,
            TimeScale::Tai => sum(ts::taitt(date, 0.0)),
            TimeScale::Utc => sum(ts::taitt(sum(ts::utctai(date, 0.0)), 0.0)),
        };
        tt + ts::dtdb(tt, 0.0, 0.0, 0.0, 0.0, 0.0) / DAYSEC
    }
}

/// The Julian date in UTC of one in TDB, to the 2 ms by which TDB departs from TT.
pub(super) fn utc_of_tdb(tdb: f64) -> f64 {
    sum(ts::taiutc(sum(ts::tttai(tdb, 0.0)), 0.0))
}

fn sum(two_part_date: Result<(f64, f64), i32>) -> f64 {
    let (whole, part) = two_part_date.expect(IN_RANGE);
    whole + part
}

impl fmt::Display for Epoch {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = match self.arrival {
            Arrival::Observer => "JD",
            Arrival::Sun => "HJD",
            Arrival::Barycentre => "BJD",
        };
        write!(formatter, "{kind} {:.6} ({})", self.julian_date, self.scale)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_scale_is_its_published_distance_from_tdb() {
        // At the start of 2018: TAI - UTC = 37 s, TT - TAI = 32.184 s, TCB - TDB = 20.06 s.
        for (scale, seconds) in [
            (TimeScale::Utc, 69.184),
            (TimeScale::Tai, 32.184),
            (TimeScale::Tt, 0.0),
            (TimeScale::Tcb, -20.061),
        ] {
            let tdb = Epoch::at_observer(2_458_119.5, scale).unwrap().tdb();
            assert!(((tdb - 2_458_119.5) * DAYSEC - seconds).abs() < 0.003, "{scale}");
        }
    }

    #[test]
    fn the_last_day_of_2016_had_a_leap_second() {
        let at = |date, seconds| Epoch::of_calendar(date, seconds, TimeScale::Utc).unwrap().tdb();
        let noon_to_noon = at([2017, 1, 1], 43_200.0) - at([2016, 12, 31], 43_200.0);
        assert!((noon_to_noon * DAYSEC - 86_401.0).abs() < 0.001);
    }
}
