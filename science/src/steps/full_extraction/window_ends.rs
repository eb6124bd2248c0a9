//! The two ends of a window lie outside the filter's passband, and should be dark. This check is ours.
//!
//! Light at both ends is background that the scatter map does not know: a passing glint or a hot column.
//! Light at one end alone is a neighbour's spectrum, which lies further along scan.

use std::ops::Range;

use crate::instrument::{Ccd, PASSBAND_NM};
use crate::numerics::statistics::{error_of_median, mean, median};
use crate::steps::reduction::CcdSpectrum;

/// An end begins this far beyond the passband's half height, and needs so many lines.
const DARK_BEYOND_NM: f64 = 1.2;
const MIN_LINES: usize = 8;
const SIGMA: f64 = 5.0;
/// The passband's own wings may give an end this share of the star's flux.
const STARLIGHT_SHARE: f64 = 0.13;
/// The background may slope along a window by so many times what the map misses, and what it holds.
const SLOPE_PER_EXCESS: f64 = 1.5;
const SLOPE_PER_MAPPED: f64 = 0.25;
/// The scatter map has failed where it is off by this share of itself, and by so many electrons a pixel.
const MAP_TOLERANCE: f64 = 0.3;
const MAP_TOLERANCE_ELECTRONS: f64 = 2.0;

#[derive(Clone, Copy, Debug)]
struct End {
    line: f64,
    flux: f64,
    error: f64,
}

/// What the ends of one window hold, in electrons a line, once the scatter map is taken out.
#[derive(Clone, Debug)]
pub struct WindowEnds {
    pub(crate) ccd: Ccd,
    pub(crate) columns: Range<u16>,
    /// The blue end and then the red, or the only one that the window reaches.
    ends: Vec<End>,
    /// The flux in the band.
    band_flux: f64,
    /// What the map gave.
    mapped: f64,
}

impl WindowEnds {
    /// Unless the window has no dark end. One that has lines in `is_lost` does not count.
    pub(super) fn of(
        spectrum: &CcdSpectrum,
        is_lost: &[bool],
        columns: Range<u16>,
        mapped: f64,
    ) -> Option<Self> {
        let (count, nm) = (spectrum.flux.len(), spectrum.dispersion.along(&spectrum.track));
        let blue = (0..count).take_while(|&i| nm(i) < PASSBAND_NM.start() - DARK_BEYOND_NM).count();
        let red =
            (0..count).rev().take_while(|&i| nm(i) > PASSBAND_NM.end() + DARK_BEYOND_NM).count();
        let end = |lines: Range<usize>| {
            let [flux, variance] = [&spectrum.flux, &spectrum.variance]
                .map(|values| median(values[lines.clone()].iter().map(|&it| it.into())));
            let line = (lines.start + lines.end - 1) as f64 / 2.0;
            End { line, flux, error: error_of_median(variance.sqrt(), lines.len()) }
        };
        let dark = [0..blue, count - red..count].into_iter().filter(|it| it.len() >= MIN_LINES);
        let is_kept =
            |lines: &Range<usize>| !is_lost.get(lines.clone()).is_some_and(|it| it.contains(&true));
        let ends = Vec::from_iter(dark.filter(is_kept).map(end));
        let band_flux = spectrum.total_flux() / spectrum.band().len() as f64;
        let ccd = spectrum.configuration.ccd;
        (!ends.is_empty()).then_some(Self { ccd, columns, ends, band_flux, mapped })
    }

    /// Whether the windows of a transit are lit at one end by another star.
    pub(super) fn show_neighbour(windows: &[Self]) -> bool {
        let both = Vec::from_iter(windows.iter().filter(|it| it.ends.len() == 2));
        let average = |of: fn(&Self) -> f64| mean(both.iter().map(|it| of(it)));
        let step = average(|it| it.ends[1].flux - it.ends[0].flux).abs();
        let error =
            average(|it| it.ends[0].error.hypot(it.ends[1].error)) / (both.len() as f64).sqrt();
        // A hot column raises both ends of one window.
        let excess = median(both.iter().map(|it| it.darker_end().flux.abs()));
        step > SIGMA * error
            && step > STARLIGHT_SHARE * average(|it| it.band_flux - it.darker_end().flux)
            && step > SLOPE_PER_EXCESS * excess + SLOPE_PER_MAPPED * average(|it| it.mapped)
    }

    /// Forgets the end that a neighbour lights.
    pub(super) fn keep_darker_end(&mut self) {
        self.ends = vec![self.darker_end()];
    }

    /// The background that the map has missed, if that is beyond doubt.
    fn excess(&self) -> Option<f64> {
        let flux = mean(self.ends.iter().map(|it| it.flux));
        let error = mean(self.ends.iter().map(|it| it.error)) / (self.ends.len() as f64).sqrt();
        (flux.abs() > SIGMA * error && flux.abs() > STARLIGHT_SHARE * (self.band_flux - flux))
            .then_some(flux)
    }

    /// Takes any such background out, as a line from one end to the other.
    pub(super) fn subtract_from(&self, spectrum: &mut CcdSpectrum) {
        if self.excess().is_none() {
            return;
        }
        let (blue, red) = (self.ends[0], self.ends[self.ends.len() - 1]);
        let slope = (red.flux - blue.flux) / (red.line - blue.line).max(1.0);
        for (line, flux) in spectrum.flux.iter_mut().enumerate() {
            *flux -= (blue.flux + slope * (line as f64 - blue.line)) as f32;
        }
    }

    /// How far the scatter map is off, in electrons a pixel, if it has failed here.
    pub(crate) fn map_failure(&self) -> Option<f64> {
        let pixels = self.columns.len() as f64;
        let allowed = MAP_TOLERANCE * self.mapped + MAP_TOLERANCE_ELECTRONS * pixels;
        self.excess().filter(|it| it.abs() > allowed).map(|it| it / pixels)
    }

    /// What the map leaves, in electrons a pixel, if the star is too faint to add to that.
    pub(crate) fn map_residual(&self) -> Option<f64> {
        let flux = mean(self.ends.iter().map(|it| it.flux));
        (self.band_flux - flux < self.mapped).then(|| flux / self.columns.len() as f64)
    }

    fn darker_end(&self) -> End {
        let (blue, red) = (self.ends[0], self.ends[self.ends.len() - 1]);
        if blue.flux < red.flux { blue } else { red }
    }
}
