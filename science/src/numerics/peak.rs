//! The top of a sampled function, and the error of the place of a correlation peak.

use super::lanes::{WIDEST_VECTOR, vectorised};

/// The vertex of a parabola. Distances are in steps of the grid that it was fitted to.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Peak {
    /// From the middle of the fitted points.
    pub offset: f64,
    pub height: f64,
    /// The second derivative, which is negative.
    pub curvature: f64,
}

impl Peak {
    /// Through three evenly spaced points, unless they do not bend down.
    pub fn through([left, middle, right]: [f64; 3]) -> Option<Self> {
        Self::of_parabola(middle, (right - left) / 2.0, left - 2.0 * middle + right)
    }

    /// By least squares to four evenly spaced points, unless they do not bend down.
    pub fn fitted([a, b, c, d]: [f64; 4]) -> Option<Self> {
        let curvature = (a - b - c + d) / 2.0;
        let slope = (3.0 * (d - a) + c - b) / 10.0;
        Self::of_parabola((b + c) / 2.0 - curvature / 8.0, slope, curvature)
    }

    fn of_parabola(value: f64, slope: f64, curvature: f64) -> Option<Self> {
        let offset = -slope / curvature;
        (curvature < 0.0).then_some(Self {
            offset,
            height: value + slope * offset / 2.0,
            curvature,
        })
    }

    /// The error of the place of a correlation peak, in steps (Zucker 2003).
    pub fn error(&self, independent_samples: f64) -> f64 {
        // Rounding can lift the peak of a noiseless match to 1 or just above.
        let unexplained = (1.0 - self.height.powi(2)).max(1e-7);
        (-unexplained / (independent_samples * self.curvature * self.height)).sqrt()
    }
}

/// The index of the highest value; NaN is never the highest.
pub(crate) fn highest(values: impl Iterator<Item = f64>) -> usize {
    let (mut index, mut top) = (0, f64::NEG_INFINITY);
    for (i, value) in values.enumerate() {
        if value > top {
            // A branch that is seldom taken is quicker than a chain of comparisons.
            std::hint::cold_path();
            (index, top) = (i, value);
        }
    }
    index
}

/// The index that [`highest`] gives for a column, found in the SIMD lanes.
pub(crate) fn highest_in(values: &[f32]) -> usize {
    const LANES: usize = WIDEST_VECTOR;
    let higher = |top: f32, &value: &f32| if value > top { value } else { top };
    let (blocks, rest) = values.as_chunks::<LANES>();
    vectorised(
        #[inline(always)]
        || {
            let mut tops = [f32::NEG_INFINITY; LANES];
            for block in blocks {
                tops.iter_mut().zip(block).for_each(|(top, value)| *top = higher(*top, value));
            }
            let top = tops.iter().chain(rest).fold(f32::NEG_INFINITY, higher);
            let holds_top =
                |block: &&[f32; LANES]| block.iter().fold(false, |is, &it| is | (it == top));
            let skipped = LANES * blocks.iter().take_while(|it| !holds_top(it)).count();
            let is_top = |&value: &f32| value == top && top > f32::NEG_INFINITY;
            values[skipped..].iter().position(is_top).map_or(0, |place| skipped + place)
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_highest_of_a_column_is_the_first_of_its_equals_and_never_nan() {
        for place in 0..40 {
            let mut values = Vec::from_iter((0..41).map(|i| (i as f32).sin()));
            (values[40 - place], values[place], values[40]) = (f32::NAN, 2.0, 2.0);
            assert_eq!(highest_in(&values), place);
            assert_eq!(highest(values.iter().copied().map(f64::from)), place);
        }
        assert_eq!(highest_in(&[f32::NAN; 20]) + highest_in(&[]), 0);
    }

    #[test]
    fn both_fits_find_the_vertex_of_a_parabola() {
        let parabola = |x: f64| 0.9 - 0.02 * (x - 0.3).powi(2);
        let three = Peak::through([-1.0, 0.0, 1.0].map(parabola)).unwrap();
        let four = Peak::fitted([-1.5, -0.5, 0.5, 1.5].map(parabola)).unwrap();
        for peak in [three, four] {
            let residuals = [peak.offset - 0.3, peak.height - 0.9, peak.curvature + 0.04];
            assert!(residuals.iter().all(|residual| residual.abs() < 1e-12), "{peak:?}");
        }
        assert!(Peak::through([1.0, 0.0, 1.0]).is_none());
    }
}
