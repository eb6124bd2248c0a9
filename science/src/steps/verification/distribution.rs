//! A histogram from which the median and the robust scatter can be read, and that merges exactly.
//!
//! Bins are even in `asinh(x / SCALE)`: 0.0005 wide near 0, and 1% of the value far from it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

const SCALE: f64 = 0.05;
const BINS_PER_UNIT: f64 = 100.0;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Distribution(BTreeMap<i16, u64>);

impl Distribution {
    pub fn add(&mut self, value: f64) {
        *self.0.entry((BINS_PER_UNIT * (value / SCALE).asinh()).round() as i16).or_default() += 1;
    }

    pub fn merge(&mut self, other: Self) {
        other.0.into_iter().for_each(|(bin, count)| *self.0.entry(bin).or_default() += count);
    }

    pub fn count(&self) -> u64 {
        self.0.values().sum()
    }

    pub fn median(&self) -> f64 {
        self.percentile(50.0)
    }

    /// The mean, and the standard deviation.
    pub fn moments(&self) -> (f64, f64) {
        let average = |of: &dyn Fn(f64) -> f64| {
            let each = self.0.iter().map(|(&bin, &count)| {
                count as f64 * of(SCALE * (f64::from(bin) / BINS_PER_UNIT).sinh())
            });
            each.sum::<f64>() / self.count() as f64
        };
        let mean = average(&|value| value);
        (mean, average(&|value| (value - mean).powi(2)).sqrt())
    }

    /// As [`crate::numerics::statistics::robust_scatter`].
    pub fn robust_scatter(&self) -> f64 {
        (self.percentile(84.15) - self.percentile(15.85)) / 2.0
    }

    fn percentile(&self, percent: f64) -> f64 {
        let rank = (self.count() - 1) as f64 * percent / 100.0;
        let [below, above] = [rank.floor(), rank.ceil()].map(|rank| self.nth(rank as u64));
        below + (above - below) * rank.fract()
    }

    /// The values of a bin are taken as spread evenly over it.
    fn nth(&self, mut rank: u64) -> f64 {
        for (&bin, &count) in &self.0 {
            if rank < count {
                let place = f64::from(bin) - 0.5 + (rank as f64 + 0.5) / count as f64;
                return SCALE * (place / BINS_PER_UNIT).sinh();
            }
            rank -= count;
        }
        f64::NAN
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_distr::{Distribution as _, Normal};

    use super::*;
    use crate::numerics::statistics::{mean, median, robust_scatter};

    #[test]
    fn merged_parts_give_the_statistics_of_the_whole_in_any_order() {
        let mut random = rand_pcg::Pcg64::seed_from_u64(3);
        for (centre, sigma, count) in [(-0.02, 0.3, 5000), (40.0, 9.0, 301), (0.0, 0.02, 12)] {
            let values: Vec<f64> =
                Normal::new(centre, sigma).unwrap().sample_iter(&mut random).take(count).collect();
            let merged = |parts: &mut dyn Iterator<Item = &[f64]>| {
                let mut whole = Distribution::default();
                for values in parts {
                    let mut part = Distribution::default();
                    values.iter().for_each(|&value| part.add(value));
                    whole.merge(part);
                }
                whole
            };
            let whole = merged(&mut values.chunks(7));
            assert_eq!(whole, merged(&mut values.chunks(100).rev()));
            assert!((whole.median() - median(values.iter().copied())).abs() < 0.03 * sigma);
            assert!((whole.moments().0 - mean(values.iter().copied())).abs() < 0.03 * sigma);
            assert!((whole.robust_scatter() - robust_scatter(&values)).abs() < 0.03 * sigma);
        }
    }
}
