//! The across-scan profiles of one epoch: a shape for each telescope, a centre and a width for each
//! configuration, and the columns of each CCD that respond too much or too little.

use std::collections::BTreeMap;

use super::profile::{AcrossScanProfile, ProfileShape, sum_of_products};
use super::spot_fit::{ProfileSample, STRETCHES};
use crate::instrument::{Ccd, Configuration};
use crate::numerics::least_squares::NormalEquations;
use crate::numerics::statistics::{SIGMA_PER_DEVIATION, median, range};
use crate::steps::ingestion::TrendingEpoch;
use crate::units::Obmt;

const MIN_WINDOWS: usize = 8;
/// The shape is fitted to at most this many samples, in so many rounds of steps.
const SHAPE_SAMPLES: usize = 100;
const SHAPE_ROUNDS: usize = 14;
/// The size, in pixels, that each term is expected to have. It holds what few windows leave open.
const CENTRE_PRIORS: [f64; 7] = [1e5, 1e5, 0.1, 2.0, 0.2, 1.0, 0.5];
const WIDTH_PRIORS: [f64; 7] = [1e5, 0.1, 0.2, 0.1, 0.05, 0.3, 0.3];
/// No centre and no width is taken to be predicted better than this, in pixels.
const LEAST_ERROR_PIXELS: f64 = 0.01;
const CLIP_SIGMA: f64 = 4.0;
const CLIPPING_PASSES: usize = 3;
/// One window tells a column's response to this share of the star's light. Columns that get less than
/// that share of it tell nothing.
const RESPONSE_ERROR: f64 = 0.004;
const LEAST_COLUMN_SHARE: f64 = 0.05;
const RESPONSE_SIGMA: f64 = 4.0;

/// A profile for each configuration that has enough 2D windows among `samples`, in any order.
pub fn fit_profiles(
    epoch: TrendingEpoch,
    mut samples: Vec<ProfileSample>,
) -> Vec<AcrossScanProfile> {
    let order = |it: &ProfileSample| (it.configuration, it.place.obmt.0, it.place.wavelength_nm);
    samples.sort_by(|a, b| order(a).partial_cmp(&order(b)).unwrap_or(std::cmp::Ordering::Equal));
    let mut profiles = Vec::new();
    for of_telescope in samples.chunk_by(|a, b| a.configuration.fov == b.configuration.fov) {
        let shape = best_shape(of_telescope);
        let each = of_telescope.chunk_by(|a, b| a.configuration == b.configuration);
        profiles.extend(each.filter_map(|own| fit_one(epoch, own[0].configuration, shape, own)));
    }
    for ccd in Ccd::all() {
        let responses = odd_responses(ccd, &profiles, &samples);
        let of_ccd = profiles.iter_mut().filter(|it| it.configuration.ccd == ccd);
        of_ccd.for_each(|profile| profile.responses.clone_from(&responses));
    }
    profiles
}

/// Steps each number of the shape in turn, by less wherever neither way is better.
fn best_shape(samples: &[ProfileSample]) -> ProfileShape {
    let shape = |[wing_share, wing_width, wing_offset]: [f64; 3]| ProfileShape {
        wing_share: wing_share.clamp(0.0, 0.4),
        wing_width: wing_width.clamp(1.3, 4.0),
        wing_offset: wing_offset.clamp(-2.0, 2.0),
    };
    // The logarithm keeps a window with a second star or a cosmic ray from deciding.
    let misfit = |numbers: [f64; 3]| -> f64 {
        let some = samples.iter().step_by(1 + samples.len() / SHAPE_SAMPLES);
        some.map(|it| it.fit(&shape(numbers)).map_or(1e6, |fit| fit.chi_square).ln_1p()).sum()
    };
    let (mut numbers, mut steps) = ([0.06, 2.2, 0.0], [0.02, 0.3, 0.2]);
    let mut least = misfit(numbers);
    for which in (0..numbers.len()).cycle().take(SHAPE_ROUNDS * numbers.len()) {
        let tried = [1.0, -1.0].into_iter().map(|sign| {
            let mut trial = numbers;
            trial[which] += sign * steps[which];
            (trial, misfit(trial))
        });
        match tried.into_iter().find(|it| it.1 < least) {
            Some(better) => (numbers, least) = better,
            None => steps[which] *= 0.6,
        }
    }
    shape(numbers)
}

fn fit_one(
    epoch: TrendingEpoch,
    configuration: Configuration,
    shape: ProfileShape,
    samples: &[ProfileSample],
) -> Option<AcrossScanProfile> {
    let fits = Vec::from_iter(samples.iter().filter_map(|it| Some((it.place, it.fit(&shape)?))));
    let windows = Some(fits.len() / STRETCHES).filter(|&count| count >= MIN_WINDOWS)?;
    let half_span = range(fits.iter().map(|it| it.0.obmt.0)) / 2.0;
    let (reference, reach) = (Obmt(fits[0].0.obmt.0 + half_span), half_span.max(1.0));
    let (mut centres, mut widths) = (Vec::new(), Vec::new());
    for (place, fit) in &fits {
        let [of_centre, of_width] = place.terms(reference, reach);
        centres.push((of_centre, fit.spot.column));
        widths.push((of_width, fit.spot.sigma_pixels));
    }
    let (centre, centre_error) = regression(&centres, CENTRE_PRIORS)?;
    let (width, width_error) = regression(&widths, WIDTH_PRIORS)?;
    Some(AcrossScanProfile {
        epoch,
        configuration,
        shape,
        reference,
        reach,
        centre,
        width,
        centre_error,
        width_error,
        usual_share: median(fits.iter().map(|it| it.1.share)),
        windows,
        responses: Vec::new(),
    })
}

/// The coefficients that give each value from its terms, without outliers, and the scatter about them.
fn regression(points: &[([f64; 7], f64)], priors: [f64; 7]) -> Option<([f64; 7], f64)> {
    let (mut coefficients, mut scatter) = ([0.0; 7], f64::INFINITY);
    for _ in 0..=CLIPPING_PASSES {
        let mut equations = NormalEquations::new(priors.len());
        let residual = |(terms, value): &([f64; 7], f64), coefficients: &[f64; 7]| {
            (value - sum_of_products(terms, coefficients)).abs()
        };
        // The stretches of one window err alike, and so count as one.
        let weight = (STRETCHES as f64 * LEAST_ERROR_PIXELS.powi(2)).recip();
        for point in points.iter().filter(|it| residual(it, &coefficients) <= CLIP_SIGMA * scatter)
        {
            equations.add(&point.0, point.1, weight);
        }
        priors
            .iter()
            .enumerate()
            .for_each(|(term, size)| equations.expect(term, 0.0, size.powi(-2)));
        coefficients = equations.solve()?.try_into().ok()?;
        let typical = median(points.iter().map(|it| residual(it, &coefficients)));
        scatter = (SIGMA_PER_DEVIATION * typical).max(LEAST_ERROR_PIXELS);
    }
    Some((coefficients, scatter))
}

/// The columns of a CCD in which the windows of both telescopes depart from their profiles.
fn odd_responses(
    ccd: Ccd,
    profiles: &[AcrossScanProfile],
    samples: &[ProfileSample],
) -> Vec<(u16, f64)> {
    let mut seen = BTreeMap::<u16, Vec<(f64, f64)>>::new();
    for profile in profiles.iter().filter(|it| it.configuration.ccd == ccd) {
        for sample in samples.iter().filter(|it| it.configuration == profile.configuration) {
            let model = sample.model(&profile.shape, profile.spot(&sample.place));
            let each = (sample.first_column..).zip(sample.shares.iter().zip(model));
            let lit = each.filter(|(_, (_, expected))| *expected > LEAST_COLUMN_SHARE);
            let ratios = Vec::from_iter(lit.map(|(column, (share, it))| (column, share / it, it)));
            let usual = median(ratios.iter().map(|it| it.1));
            for (column, ratio, expected) in ratios {
                seen.entry(column).or_default().push((ratio / usual, expected));
            }
        }
    }
    let response = |(column, ratios): (u16, Vec<(f64, f64)>)| {
        let information: f64 = ratios.iter().map(|it| it.1.powi(2) / STRETCHES as f64).sum();
        let response = median(ratios.iter().map(|it| it.0));
        let is_odd = (response - 1.0).abs() * information.sqrt() > RESPONSE_SIGMA * RESPONSE_ERROR;
        // One window alone may have held a second star.
        (is_odd && ratios.len() > STRETCHES).then_some((column, response))
    };
    seen.into_iter().filter_map(response).collect()
}
