//! A robust weighted mean, which takes the place of the paper's median.
//!
//! Its error follows from those of the transits, so it is as honest for two as for forty. Scatter
//! enters only where it is more than those errors can explain.

use statrs::distribution::{ChiSquared, ContinuousCDF};

use crate::numerics::statistics::{median, range};
use crate::recipe::Mta;
use crate::units::RadialVelocity;

/// At most one transit in this many is an outlier; more are the star's own variation.
const TRANSITS_PER_OUTLIER: usize = 5;
const BISECTIONS: usize = 40;

struct Mean {
    km_s: f64,
    variance: f64,
    /// What was added to the variance of every transit.
    scatter_variance: f64,
    chi_square: f64,
}

/// The mean of velocities in one frame, and its error. There must be at least one.
pub(super) fn weighted_mean(velocities: &[RadialVelocity], settings: &Mta) -> (f64, f64) {
    let middle = median(velocities.iter().map(|it| it.km_s));
    let distance = |it: &RadialVelocity| (it.km_s - middle).abs() / it.error_km_s;
    let mut nearest_first = velocities.to_vec();
    nearest_first.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    let (core, doubtful) =
        nearest_first.split_at(velocities.len() - velocities.len() / TRANSITS_PER_OUTLIER);

    let first = with_scatter(core, settings);
    let belongs = |it: &&RadialVelocity| {
        let variance = it.error_km_s.powi(2) + first.scatter_variance + first.variance;
        (it.km_s - first.km_s).abs() <= settings.outlier_sigma * variance.sqrt()
    };
    let kept: Vec<_> = core.iter().chain(doubtful.iter().filter(belongs)).copied().collect();
    let mean = with_scatter(&kept, settings);
    (mean.km_s, mean.variance.sqrt())
}

/// If the velocities vary, adds the scatter that brings chi-square to its expected value.
fn with_scatter(velocities: &[RadialVelocity], settings: &Mta) -> Mean {
    let (plain, freedom) = (mean(velocities, 0.0), (velocities.len() - 1) as f64);
    let varies = |law: ChiSquared| {
        plain.chi_square.is_finite() && law.sf(plain.chi_square) < settings.variable_p_value
    };
    if !ChiSquared::new(freedom).is_ok_and(varies) {
        return plain;
    }
    let (mut low, mut high) = (0.0, range(velocities.iter().map(|it| it.km_s)));
    for _ in 0..BISECTIONS {
        let scatter = (low + high) / 2.0;
        if mean(velocities, scatter * scatter).chi_square > freedom {
            low = scatter
        } else {
            high = scatter
        }
    }
    mean(velocities, high * high)
}

fn mean(velocities: &[RadialVelocity], scatter_variance: f64) -> Mean {
    let weighted = |of: &dyn Fn(f64) -> f64| -> f64 {
        velocities.iter().map(|it| of(it.km_s) / (it.error_km_s.powi(2) + scatter_variance)).sum()
    };
    let variance = weighted(&|_| 1.0).recip();
    let centre = variance * weighted(&|km_s| km_s);
    Mean {
        km_s: centre,
        variance,
        scatter_variance,
        chi_square: weighted(&|km_s| (km_s - centre).powi(2)),
    }
}
