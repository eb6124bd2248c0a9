//! One stretch of one 2D window, summed along scan, and the spot that describes it.

use serde::{Deserialize, Serialize};

use super::profile::{Place, ProfileShape, Spot};
use crate::instrument::Configuration;
use crate::numerics::least_squares::NormalEquations;
use crate::steps::ingestion::PlacedWindow;
use crate::steps::reduction::{CcdSpectrum, Reducer};

/// The band is cut into this many stretches.
pub(super) const STRETCHES: usize = 4;
/// A window needs this many columns to show a profile.
const MIN_COLUMNS: usize = 7;
/// No column is described better than this share of the star's light.
const SHAPE_ERROR: f64 = 0.001;
const ITERATIONS: usize = 5;
/// Slopes are taken over this many pixels.
const NUDGE_PIXELS: f64 = 1e-3;

/// A bright star's light in each column, over a quarter of the band.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ProfileSample {
    pub(super) configuration: Configuration,
    pub(super) place: Place,
    pub(super) first_column: u16,
    /// Each column's share of the light in the window.
    pub(super) shares: Vec<f64>,
    electrons: f64,
}

/// The spot that fits a sample best.
pub(super) struct SpotFit {
    pub spot: Spot,
    /// The share of the star's light that the window took in.
    pub share: f64,
    pub chi_square: f64,
}

impl ProfileSample {
    /// The samples of a window from which `spectrum` was extracted; none unless it is 2D.
    pub fn of(reducer: &Reducer<'_>, placed: &PlacedWindow, spectrum: &CcdSpectrum) -> Vec<Self> {
        let width = usize::from(placed.window.ac_samples);
        let Some(Ok(pixels)) = (width >= MIN_COLUMNS).then(|| reducer.starlight(placed)) else {
            return Vec::new();
        };
        let (band, length) = (spectrum.band(), spectrum.band().len() / STRETCHES);
        let sample = |stretch: usize| {
            let first = band.start + stretch * length;
            let pixels = &pixels[first * width..][..length * width];
            let sum = |column: usize| {
                pixels[column..].iter().step_by(width).map(|&it| f64::from(it)).sum()
            };
            let sums: Vec<f64> = (0..width).map(sum).collect();
            let electrons: f64 = sums.iter().sum();
            let middle = (&placed.track, first as f64 + (length - 1) as f64 / 2.0);
            (electrons > 0.0).then(|| Self {
                configuration: spectrum.configuration,
                place: Place::new(middle, &spectrum.dispersion, placed.obmt, placed.solar_phase),
                first_column: placed.window.ac_start,
                shares: sums.iter().map(|sum| sum / electrons).collect(),
                electrons,
            })
        };
        (0..STRETCHES).filter_map(sample).collect()
    }

    /// Each column's share of all the light of a spot.
    pub(super) fn model(&self, shape: &ProfileShape, spot: Spot) -> Vec<f64> {
        let edges = (self.first_column..).take(self.shares.len() + 1);
        let before = Vec::from_iter(edges.map(|column| shape.share_before(spot, column)));
        before.windows(2).map(|pair| pair[1] - pair[0]).collect()
    }

    /// Fits the spot by Gauss and Newton's method, from the sample's moments.
    pub(super) fn fit(&self, shape: &ProfileShape) -> Option<SpotFit> {
        let each = || (self.first_column..).map(f64::from).zip(&self.shares);
        let column: f64 = each().map(|(at, share)| at * share).sum();
        let variance: f64 = each().map(|(at, share)| (at - column).powi(2) * share).sum();
        let mut spot = Spot { column, sigma_pixels: 0.9 * variance.sqrt() };
        let (mut scale, mut chi_square) = (1.0, 0.0);
        for _ in 0..ITERATIONS {
            let moved = Spot { column: spot.column + NUDGE_PIXELS, ..spot };
            let widened = Spot { sigma_pixels: spot.sigma_pixels + NUDGE_PIXELS, ..spot };
            let [model, moved, widened] = [spot, moved, widened].map(|it| self.model(shape, it));
            let mut equations = NormalEquations::new(3);
            chi_square = 0.0;
            for (i, share) in self.shares.iter().enumerate() {
                let slope = |nudged: &[f64]| scale * (nudged[i] - model[i]) / NUDGE_PIXELS;
                let weight = (share.max(0.0) / self.electrons + SHAPE_ERROR.powi(2)).recip();
                let residual = share - scale * model[i];
                equations.add(&[model[i], slope(&moved), slope(&widened)], residual, weight);
                chi_square += weight * residual * residual;
            }
            let step = equations.solve_definite()?;
            scale += step[0];
            spot =
                Spot { column: spot.column + step[1], sigma_pixels: spot.sigma_pixels + step[2] };
        }
        let is_sound = spot.sigma_pixels > 0.0 && scale > 0.0 && chi_square.is_finite();
        is_sound.then_some(SpotFit { spot, share: scale.recip(), chi_square })
    }
}
