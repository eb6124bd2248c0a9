//! Quantities that are tabulated against time.

use crate::units::Obmt;

/// Times that differ by less than this are the same; they are stored as revolutions.
const TIME_TOLERANCE_S: f64 = 1e-3;

/// Values in order of time.
#[derive(Clone, Debug, PartialEq)]
pub struct Series<T>(Vec<(Obmt, T)>);

impl<T> Default for Series<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> FromIterator<(Obmt, T)> for Series<T> {
    fn from_iter<I: IntoIterator<Item = (Obmt, T)>>(samples: I) -> Self {
        let mut samples: Vec<_> = samples.into_iter().collect();
        samples.sort_by(|a, b| a.0.0.total_cmp(&b.0.0));
        Self(samples)
    }
}

impl<T> Series<T> {
    /// Changes every value.
    pub(crate) fn change(&mut self, change: fn(&mut T)) {
        self.0.iter_mut().for_each(|sample| change(&mut sample.1));
    }

    /// The values on either side of `time`, and how far it lies from the first to the second.
    /// There are none outside the series, or in a gap of more than `max_gap_s`.
    pub fn around(&self, time: Obmt, max_gap_s: f64) -> Option<(&T, &T, f64)> {
        let after = self.0.partition_point(|sample| sample.0 <= time);
        let [(start, first), (end, second)] = self.0[after.checked_sub(1)?..].first_chunk()?;
        let gap = end.seconds_since(*start);
        (gap <= max_gap_s + TIME_TOLERANCE_S)
            .then(|| (first, second, time.seconds_since(*start) / gap))
    }
}

impl Series<f64> {
    /// The value at `time`, by linear interpolation.
    pub fn at(&self, time: Obmt, max_gap_s: f64) -> Option<f64> {
        self.around(time, max_gap_s).map(|(first, second, share)| first + share * (second - first))
    }

    /// The value nearest to `time`, if it is within `reach_s`.
    pub fn nearest(&self, time: Obmt, reach_s: f64) -> Option<f64> {
        let distances = self.0.iter().map(|&(at, value)| (time.seconds_since(at).abs(), value));
        distances
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .filter(|found| found.0 <= reach_s)
            .map(|found| found.1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn interpolation_is_linear_and_stops_at_gaps_and_ends() {
        let series: Series<f64> =
            [(1.0, 20.0), (0.0, 10.0), (3.0, 0.0)].map(|(t, x)| (Obmt(t), x)).into_iter().collect();
        let at = |time| series.at(Obmt(time), 21_600.0);
        assert_eq!([at(-0.1), at(0.25), at(2.0), at(3.1)], [None, Some(12.5), None, None]);
        assert_eq!(series.nearest(Obmt(2.5), 21_600.0), Some(0.0));
    }
}
