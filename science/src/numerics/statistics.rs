//! Medians, percentiles and the paper's robust scatter. Each gives NaN for too few values.

use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::lanes::vectorised;
use super::selection::{SortKey, at_and_after};

/// The standard deviation of a Gaussian, over its median absolute value.
pub(crate) const SIGMA_PER_DEVIATION: f64 = 1.4826;

/// The value below which `percent` (0 to 100) of `values` lie, interpolated as NumPy does.
pub fn percentile(values: impl IntoIterator<Item = f64>, percent: f64) -> f64 {
    percentile_of_keys(values.into_iter().map(i64::of).collect(), percent)
}

/// The median of the absolute values of a column.
pub(crate) fn median_absolute(values: &[f32]) -> f64 {
    let mut keys = vec![0; values.len()];
    vectorised(
        #[inline(always)]
        || keys.iter_mut().zip(values).for_each(|(key, it)| *key = i32::of(it.abs().into())),
    );
    percentile_of_keys(keys, 50.0)
}

fn percentile_of_keys(mut keys: Vec<impl SortKey>, percent: f64) -> f64 {
    if keys.is_empty() {
        return f64::NAN;
    }
    let (last, rank) = (keys.len() - 1, (keys.len() - 1) as f64 * percent / 100.0);
    let [below, above] = at_and_after(&mut keys, rank as usize).map(SortKey::value);
    match rank.fract() > 0.0 && (rank as usize) < last {
        true => below + (above - below) * rank.fract(),
        false => below,
    }
}

/// The middle value, or the mean of the middle two.
pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    percentile(values, 50.0)
}

/// The median of whole counts, each taken as spread over its unit, so that it is not whole itself.
pub fn median_of_counts(counts: &[u16]) -> f64 {
    let middle = median(counts.iter().map(|&count| count.into())).round();
    let count = |holds: fn(&f64, &f64) -> bool| {
        counts.iter().filter(|&&it| holds(&it.into(), &middle)).count() as f64
    };
    match count(f64::eq) {
        0.0 => middle,
        equal => middle - 0.5 + (counts.len() as f64 / 2.0 - count(f64::lt)) / equal,
    }
}

/// Half the distance between the 15.85th and 84.15th percentiles: 1 sigma for a Gaussian.
pub fn robust_scatter(values: &[f64]) -> f64 {
    let at = |percent| percentile(values.iter().copied(), percent);
    (at(84.15) - at(15.85)) / 2.0
}

/// The standard error of the median of `count` Gaussian values that scatter by `sigma`.
pub(crate) fn error_of_median(sigma: f64, count: usize) -> f64 {
    sigma * (std::f64::consts::FRAC_PI_2 / count as f64).sqrt()
}

/// The largest value less the smallest.
pub fn range(values: impl Iterator<Item = f64> + Clone) -> f64 {
    values.clone().fold(f64::NAN, f64::max) - values.fold(f64::NAN, f64::min)
}

/// The arithmetic mean.
pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, n), x| (sum + x, n + 1.0));
    sum / count
}

/// The sample standard deviation, with `n - 1` degrees of freedom.
pub fn standard_deviation(values: &[f64]) -> f64 {
    let centre = mean(values.iter().copied());
    let squares: f64 = values.iter().map(|x| (x - centre).powi(2)).sum();
    (squares / values.len().saturating_sub(1) as f64).sqrt()
}

/// Chi-square of some values, each with its error, about their weighted mean.
pub(crate) fn chi_square(values: impl Iterator<Item = (f64, f64)> + Clone) -> f64 {
    let weighted = |of: &dyn Fn(f64) -> f64| {
        values.clone().map(|(value, error)| of(value) / error.powi(2)).sum::<f64>()
    };
    let mean = weighted(&|value| value) / weighted(&|_| 1.0);
    weighted(&|value| (value - mean).powi(2))
}

/// The probability that values of one constant, each with its error, would scatter so much.
pub(crate) fn chi_square_p_value(values: impl Iterator<Item = (f64, f64)> + Clone) -> f64 {
    chance_of(chi_square(values.clone()), values.count() as f64 - 1.0)
}

/// The probability of so large a chi-square.
pub(crate) fn chance_of(chi_square: f64, degrees_of_freedom: f64) -> f64 {
    let law = ChiSquared::new(degrees_of_freedom).ok().filter(|_| chi_square.is_finite());
    law.map_or(f64::NAN, |law| law.sf(chi_square))
}

/// Chi-square as a Gaussian deviate, after Wilson and Hilferty.
pub(crate) fn gaussian_deviate(chi_square: f64, degrees_of_freedom: f64) -> f64 {
    (4.5 * degrees_of_freedom).sqrt()
        * ((chi_square / degrees_of_freedom).cbrt() + 2.0 / (9.0 * degrees_of_freedom) - 1.0)
}

/// The paper's Pearson correlation coefficient, as it is written there.
#[cfg(test)]
pub(crate) fn plain_pearson(f: &[f64], t: &[f64]) -> f64 {
    let mean = |x: &[f64]| x.iter().sum::<f64>() / x.len() as f64;
    let covariance = |a: &[f64], b: &[f64]| -> f64 {
        let (mean_a, mean_b) = (mean(a), mean(b));
        a.iter().zip(b).map(|(a, b)| (a - mean_a) * (b - mean_b)).sum()
    };
    covariance(f, t) / (covariance(f, f) * covariance(t, t)).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_interpolate_between_ranks() {
        let values = [9.0, 1.0, 4.0, 2.0];
        assert_eq!(median(values), 3.0);
        assert!((percentile(values, 90.0) - 7.5).abs() < 1e-12);
        assert_eq!(percentile(values, 100.0), 9.0);
        assert!(median([]).is_nan());
        assert_eq!(median_absolute(&[-9.0, 1.0, -4.0, 2.0]), 3.0);
        assert_eq!(median_of_counts(&[4, 5, 5, 5, 5, 6, 6, 900]), 5.25);
    }
}
