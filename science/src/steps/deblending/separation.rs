//! Separating the stars that light some windows of one CCD.
//!
//! In each line, window `k` counts `y_k = sum_j A_kj f_j`, where `f_j` is the flux of star `j` and `A_kj`
//! the share of it that falls in that window's columns. Stars that have a window in the line are solved
//! for. Any other is taken out with the flux that its magnitude predicts.

use std::ops::Range;

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

use super::profile::{AcrossScanProfile, Place, Spot};
use crate::instrument::{Dispersion, Outline, PASSBAND_NM, Track};
use crate::numerics::statistics::{mean, median, percentile};
use crate::steps::reduction::CcdSpectrum;
use crate::units::Obmt;

/// The shares are worked out afresh for each piece of at most this many lines.
const PIECE_LINES: i64 = 15;
/// The passband rises from nothing to its full height within this distance of each of its ends.
const EDGE_NM: f64 = 1.0;
/// A prediction knows neither a star's lines nor quite its magnitude, and is off by this share of itself.
const PREDICTION_ERROR: f64 = 0.75;
/// A piece is left out if other stars may leave more than this share of the star's flux in it.
const MAX_LEAK: f64 = 0.15;
/// Most of a leak is continuum. This share of it acts as noise.
const LEAK_AS_NOISE: f64 = 0.2;
/// A piece is left out if its variance is so many times that of the better third of its spectrum.
const MAX_VARIANCE_RATIO: f32 = 10.0;
/// A window that takes in less of its star's light cannot tell the rest.
const LEAST_SHARE: f64 = 0.05;
/// Only a star that lies this near can have cut into a window.
const CUTTING_PIXELS: f64 = 13.0;
/// A cosmic ray in one window makes a hole in the others' spectra. No line is this deep, by so many errors.
const DEEPEST_LINE: f32 = 0.1;
const HOLE_SIGMA: f32 = 5.0;

/// One star on one CCD.
pub(crate) struct Light<'a> {
    /// The line, on the group's count, at which its track begins.
    pub first_line: i64,
    pub track: Track,
    pub dispersion: Dispersion,
    pub obmt: Obmt,
    pub solar_phase: f64,
    pub profile: &'a AcrossScanProfile,
    /// The electrons that its magnitude predicts in one line of a whole window.
    pub level: f64,
    pub window: Option<SharedWindow>,
}

impl Light<'_> {
    /// Brings the spectrum of a lone window in these `columns` to the flux of a whole one. It is left as
    /// it is, and that is told, if the window has nearly missed its star.
    pub fn correct_aperture(&self, spectrum: &mut CcdSpectrum, columns: &Range<u16>) -> bool {
        let half = (spectrum.flux.len() - 1) as f64 / 2.0;
        let [blue, middle, red] = [0.0, half, 2.0 * half]
            .map(|line| self.profile.share(self.profile.spot(&self.place(line)), columns));
        if blue.min(middle).min(red) < LEAST_SHARE {
            return false;
        }
        for (line, (flux, variance)) in
            spectrum.flux.iter_mut().zip(&mut spectrum.variance).enumerate()
        {
            let u = line as f64 / half - 1.0;
            let share =
                (middle + u * ((red - blue) / 2.0 + u * ((red + blue) / 2.0 - middle))) as f32;
            (*flux, *variance) = (*flux / share, *variance / (share * share));
        }
        true
    }

    /// Where it is in a line of its own track.
    fn place(&self, line: f64) -> Place {
        Place::new((&self.track, line), &self.dispersion, self.obmt, self.solar_phase)
    }
}

/// The counts of a window, and the columns that they are of.
pub(crate) struct SharedWindow {
    pub spectrum: CcdSpectrum,
    pub outline: Outline,
    /// Its columns where no other window cuts into it.
    pub uncut: Range<u16>,
}

/// A star's own spectrum, as a whole window would hold it.
pub(crate) struct Separation {
    pub spectrum: CcdSpectrum,
    /// The lines that could not be separated. Their fluxes are fillers.
    pub is_lost: Vec<bool>,
    /// The lines that were solved together with another window's.
    pub is_shared: Vec<bool>,
}

/// The spectrum of each star that has a window.
pub(crate) fn separate(lights: &[Light<'_>]) -> Vec<Option<Separation>> {
    let blank = |it: &SharedWindow| Separation {
        spectrum: it.spectrum.clone(),
        is_lost: vec![true; it.spectrum.flux.len()],
        is_shared: vec![false; it.spectrum.flux.len()],
    };
    let mut found = Vec::from_iter(lights.iter().map(|it| it.window.as_ref().map(blank)));
    for lines in pieces(lights) {
        Piece::new(lights, lines).solve_into(&mut found);
    }
    found.iter_mut().flatten().for_each(Separation::fill_lost_lines);
    found
}

/// Short stretches of lines in which no window begins, ends or changes its columns.
fn pieces(lights: &[Light<'_>]) -> Vec<Range<i64>> {
    let mut changes = Vec::new();
    for (light, window) in lights.iter().filter_map(|it| Some((it, it.window.as_ref()?))) {
        let lines = window.outline.first_lines().chain([window.spectrum.flux.len()]);
        changes.extend(lines.map(|line| light.first_line + line as i64));
    }
    changes.sort_unstable();
    let cut = |pair: &[i64]| {
        let end = pair[1];
        (pair[0]..end).step_by(PIECE_LINES as usize).map(move |it| it..end.min(it + PIECE_LINES))
    };
    changes.windows(2).flat_map(cut).collect()
}

/// A star in one piece.
struct Lit<'a> {
    /// Its place among the lights.
    star: usize,
    light: &'a Light<'a>,
    spot: Spot,
    /// What its magnitude predicts in each line.
    flux: f64,
    /// Its window, with its columns here.
    window: Option<(&'a SharedWindow, Range<u16>)>,
}

struct Piece<'a> {
    lines: Range<i64>,
    /// Those that have a window come first.
    stars: Vec<Lit<'a>>,
    windows: Vec<Range<u16>>,
}

impl<'a> Piece<'a> {
    fn new(lights: &'a [Light<'a>], lines: Range<i64>) -> Self {
        let lit = |(star, light): (usize, &'a Light<'a>)| {
            let middle = (lines.start + lines.end - 1) as f64 / 2.0 - light.first_line as f64;
            let place = light.place(middle);
            let line = usize::try_from(lines.start - light.first_line).ok();
            let window = light.window.as_ref().zip(line).and_then(|(window, line)| {
                let columns = window.outline.columns(line);
                (line < window.spectrum.flux.len() && !columns.is_empty())
                    .then_some((window, columns))
            });
            let flux = light.level * transmission(place.wavelength_nm);
            // A window reaches a little beyond its star's light, and cuts into others even there.
            let is_near = (place.wavelength_nm - PASSBAND_NM.start())
                .min(PASSBAND_NM.end() - place.wavelength_nm)
                > -4.0 * EDGE_NM;
            (window.is_some() || is_near).then(|| Lit {
                star,
                light,
                spot: light.profile.spot(&place),
                flux,
                window,
            })
        };
        let mut stars = Vec::from_iter(lights.iter().enumerate().filter_map(lit));
        stars.sort_by_key(|it| it.window.is_none());
        let windows = stars.iter().filter_map(|it| Some(it.window.as_ref()?.1.clone())).collect();
        Self { lines, stars, windows }
    }

    /// The share of each star in each window, where its spot is `changed`.
    fn shares(&self, changed: impl Fn(&Lit<'_>) -> Spot) -> Mat<f64> {
        Mat::from_fn(self.windows.len(), self.stars.len(), |window, star| {
            let star = &self.stars[star];
            star.light.profile.share(changed(star), &self.windows[window])
        })
    }

    fn solve_into(&self, found: &mut [Option<Separation>]) {
        let count = self.windows.len();
        if count == 0 {
            return;
        }
        let shares = self.shares(|it| it.spot);
        let inverse = shares.subcols(0, count).partial_piv_lu().inverse();
        let seen = &inverse * &shares;
        let leaks = self.leaks(&inverse, &seen);
        for (i, own) in self.stars[..count].iter().enumerate() {
            let Some(separation) = &mut found[own.star] else { continue };
            let predicted: f64 =
                (count..self.stars.len()).map(|j| seen[(i, j)] * self.stars[j].flux).sum();
            let is_sound = leaks[i] <= MAX_LEAK * own.light.level && self.is_cut_explained(own);
            let is_shared = (0..count).any(|k| k != i && self.are_beside(i, k));
            for line in self.lines.clone() {
                let (mut flux, mut variance) = (-predicted, (LEAK_AS_NOISE * leaks[i]).powi(2));
                for (k, other) in self.stars[..count].iter().enumerate() {
                    let Some((SharedWindow { spectrum, .. }, _)) = other.window else { continue };
                    let sample = (line - other.light.first_line) as usize;
                    flux += inverse[(i, k)] * f64::from(spectrum.flux[sample]);
                    variance += inverse[(i, k)].powi(2) * f64::from(spectrum.variance[sample]);
                }
                let sample = (line - own.light.first_line) as usize;
                separation.spectrum.flux[sample] = flux as f32;
                separation.spectrum.variance[sample] = variance as f32;
                separation.is_lost[sample] = !is_sound || !(variance as f32).is_finite();
                separation.is_shared[sample] = is_shared;
            }
        }
    }

    /// For each star with a window, the flux that errors of the profiles and predictions may leave in it.
    fn leaks(&self, inverse: &Mat<f64>, seen: &Mat<f64>) -> Vec<f64> {
        let moved = self.shares(|it| Spot {
            column: it.spot.column + it.light.profile.centre_error,
            ..it.spot
        });
        let widened = self.shares(|it| Spot {
            sigma_pixels: it.spot.sigma_pixels + it.light.profile.width_error,
            ..it.spot
        });
        let [moved, widened] = [moved, widened].map(|shares| inverse * shares - seen);
        let leak = |i: usize| {
            let of_star = |(j, star): (usize, &Lit<'_>)| {
                let unknown =
                    if star.window.is_none() { PREDICTION_ERROR * seen[(i, j)] } else { 0.0 };
                (moved[(i, j)].powi(2) + widened[(i, j)].powi(2) + unknown.powi(2))
                    * star.flux.powi(2)
            };
            self.stars.iter().enumerate().map(of_star).sum::<f64>().sqrt()
        };
        (0..self.windows.len()).map(leak).collect()
    }

    /// A window that is cut where no known star lies holds the light of an unknown one.
    fn is_cut_explained(&self, own: &Lit<'_>) -> bool {
        let is_cut = own.window.as_ref().is_some_and(|(window, columns)| *columns != window.uncut);
        let is_near = |other: &Lit<'_>| {
            other.star != own.star && (other.spot.column - own.spot.column).abs() < CUTTING_PIXELS
        };
        !is_cut || self.stars.iter().any(is_near)
    }

    fn are_beside(&self, i: usize, k: usize) -> bool {
        self.windows[i].start <= self.windows[k].end && self.windows[k].start <= self.windows[i].end
    }
}

/// The passband, roughly.
fn transmission(wavelength_nm: f64) -> f64 {
    let inside_nm = (wavelength_nm - PASSBAND_NM.start()).min(PASSBAND_NM.end() - wavelength_nm);
    (0.5 + 0.5 * inside_nm / EDGE_NM).clamp(0.0, 1.0)
}

impl Separation {
    /// The lines of the band that were separated.
    pub fn kept_lines(&self) -> impl Iterator<Item = usize> + Clone {
        self.spectrum.band().filter(|&line| !self.is_lost[line])
    }

    /// Gives up the lines that are far noisier than the rest, or that lie in a hole. All that are lost
    /// get the mean of the others, which keeps the total flux and disturbs no search for cosmic rays.
    fn fill_lost_lines(&mut self) {
        let variances = self.kept_lines().map(|line| self.spectrum.variance[line].into());
        let usual_variance = percentile(variances, 33.0) as f32;
        let CcdSpectrum { flux, variance, .. } = &self.spectrum;
        let pieces = flux.chunks(PIECE_LINES as usize).zip(variance.chunks(PIECE_LINES as usize));
        for ((flux, variance), is_lost) in pieces.zip(self.is_lost.chunks_mut(PIECE_LINES as usize))
        {
            let [level, noise] =
                [flux, variance].map(|it| median(it.iter().map(|&it| it.into())) as f32);
            let is_noisy = noise > MAX_VARIANCE_RATIO * usual_variance;
            let floor = level.min(DEEPEST_LINE * level) - HOLE_SIGMA * noise.sqrt();
            is_lost
                .iter_mut()
                .zip(flux)
                .for_each(|(is_lost, &flux)| *is_lost |= is_noisy || flux < floor);
        }
        let filler = mean(self.kept_lines().map(|line| self.spectrum.flux[line].into())) as f32;
        for line in (0..self.is_lost.len()).filter(|&line| self.is_lost[line]) {
            (self.spectrum.flux[line], self.spectrum.variance[line]) = (filler, usual_variance);
        }
    }
}
