//! The standards against the final wavelength scale. This check is ours.
//!
//! Vetting and trending protect the scale from a stretch of bad attitude or an undeclared jump, but
//! not the other stars of those hours. Where most standards are off, no velocity can be trusted.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::standards::MIN_STARS;
use crate::instrument::Configuration;
use crate::numerics::statistics::{mean, median};
use crate::recipe::Calibration;
use crate::units::{Obmt, SPEED_OF_LIGHT_KM_S};

/// Consecutive transits of standards that are judged together.
const WINDOW: usize = 11;
/// A transit is off only if its residual is this many times its error too.
const RESIDUAL_SIGMA: f64 = 3.0;

/// One spectrum of a standard, reduced to what it takes to test any dispersion law on it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StandardSpectrum {
    pub(super) source_id: i64,
    pub(super) transit_id: i64,
    pub(super) configuration: Configuration,
    pub(super) obmt: Obmt,
    /// Times the coefficients, they give `c` plus the measured velocity.
    pub(super) terms: [f64; 5],
    /// The Gaia-centric velocity that the catalogue implies.
    pub(super) known_km_s: f64,
    pub(super) error_km_s: f64,
    pub(super) catalogue_error_km_s: f64,
    pub(super) is_dropped: bool,
}

/// One transit of a standard on the final scale.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StandardTransit {
    /// The star.
    pub source_id: i64,
    /// When it was observed.
    pub obmt: Obmt,
    /// The field of view.
    pub fov: u8,
    /// The CCD row.
    pub row: u8,
    /// The residual: its velocity less the catalogue's.
    pub miss_km_s: f64,
    /// The error of the residual.
    pub error_km_s: f64,
    /// The part of the error which is the catalogue's, and which the star's transits share.
    pub catalogue_error_km_s: f64,
    /// Whether its unit dropped the star.
    pub is_dropped: bool,
}

impl StandardTransit {
    pub(crate) fn fov_row(&self) -> (u8, u8) {
        (self.fov, self.row)
    }
}

/// The transits that have a trended scale, in order of time.
pub(super) fn on_final_scale<'a>(
    spectra: impl Iterator<Item = &'a StandardSpectrum>,
    dispersion_at: impl Fn(Configuration, Obmt) -> Option<[f64; 5]>,
) -> Vec<StandardTransit> {
    let residual = |it: &'a StandardSpectrum| {
        let dispersion = dispersion_at(it.configuration, it.obmt)?;
        let measured: f64 =
            it.terms.iter().zip(dispersion).map(|(term, coefficient)| term * coefficient).sum();
        Some((it, measured - SPEED_OF_LIGHT_KM_S - it.known_km_s))
    };
    let residuals: Vec<_> = spectra.filter_map(residual).collect();
    let transits = residuals
        .chunk_by(|a, b| (a.0.source_id, a.0.transit_id) == (b.0.source_id, b.0.transit_id));
    let mut transits: Vec<_> = transits
        .map(|ccds| StandardTransit {
            source_id: ccds[0].0.source_id,
            obmt: ccds[0].0.obmt,
            fov: ccds[0].0.configuration.fov,
            row: ccds[0].0.configuration.ccd.row,
            catalogue_error_km_s: ccds[0].0.catalogue_error_km_s,
            miss_km_s: mean(ccds.iter().map(|it| it.1)),
            error_km_s: median(ccds.iter().map(|it| it.0.error_km_s)),
            is_dropped: ccds[0].0.is_dropped,
        })
        .collect();
    transits.sort_by(|a, b| a.obmt.0.total_cmp(&b.obmt.0));
    transits
}

/// The stretches of `span` in which most standards are off. Each reaches to the next that is not.
pub(super) fn suspect_intervals(
    transits: &[StandardTransit],
    span: (Obmt, Obmt),
    settings: &Calibration,
) -> Vec<(Obmt, Obmt)> {
    let is_off = |&i: &usize| {
        transits[i].miss_km_s.abs()
            > settings.suspect_miss_km_s.max(RESIDUAL_SIGMA * transits[i].error_km_s)
    };
    let mut intervals: Vec<(Obmt, Obmt)> = Vec::new();
    for first in 0..(transits.len() + 1).saturating_sub(WINDOW) {
        let off: Vec<usize> = (first..first + WINDOW).filter(is_off).collect();
        let stars: BTreeSet<i64> = off.iter().map(|&i| transits[i].source_id).collect();
        if 2 * off.len() < WINDOW || stars.len() <= MIN_STARS {
            continue;
        }
        let start = off[0].checked_sub(1).map_or(span.0, |before| transits[before].obmt);
        let end = transits.get(off[off.len() - 1] + 1).map_or(span.1, |after| after.obmt);
        match intervals.last_mut() {
            Some(last) if start <= last.1 => last.1 = end,
            _ => intervals.push((start, end)),
        }
    }
    intervals
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Recipe;

    fn intervals(star: fn(i64) -> i64, miss_km_s: fn(i64) -> f64) -> Vec<(Obmt, Obmt)> {
        let transit = |i| StandardTransit {
            source_id: star(i),
            obmt: Obmt(i as f64),
            miss_km_s: miss_km_s(i),
            fov: 1,
            row: 4,
            error_km_s: 0.4,
            catalogue_error_km_s: 0.0,
            is_dropped: false,
        };
        suspect_intervals(
            &(0..100).map(transit).collect::<Vec<_>>(),
            (Obmt(-1.0), Obmt(100.0)),
            &Recipe::dr2().calibration,
        )
    }

    #[test]
    fn standards_that_miss_together_mark_their_stretch_and_a_few_bad_stars_do_not() {
        let stretch: fn(i64) -> f64 = |i| if (40..60).contains(&i) { 14.0 } else { 0.3 };
        assert_eq!(intervals(|i| i, stretch), [(Obmt(39.0), Obmt(60.0))]);
        assert_eq!(intervals(|i| i % 2, stretch), []);
        assert_eq!(intervals(|i| i, |i| if i % 4 == 0 { 14.0 } else { 0.3 }), []);
    }
}
