//! Equivalent widths of the Ca II triplet: of its lines, and of the light in their cores.

use super::Observed;
use crate::instrument::CALCIUM_TRIPLET_NM;
use crate::numerics::lanes::sums;
use crate::numerics::polynomial::QuadraticFit;
use crate::numerics::statistics::median;
use crate::spectra::SyntheticSpectrum;
use crate::spectra::grid::Grid;
use crate::units::{SPEED_OF_LIGHT_KM_S, log_wavelength_km_s};

/// A core reaches this far to either side. The choice is Triplet's own, and not that of Gaia's index.
const CORE_KM_S: f64 = 50.0;

/// The bands of the CaT index (Cenarro et al. 2001), in vacuum nm. Its fifth continuum band lies
/// beyond the models.
const LINE_BANDS_NM: [[f64; 2]; 3] = [[848.63, 851.53], [852.43, 856.44], [864.44, 868.44]];
const CONTINUUM_BANDS_NM: [[f64; 2]; 4] =
    [[847.63, 848.63], [856.54, 857.94], [862.14, 864.44], [870.24, 872.74]];

/// How many of the three lines, at `shift_km_s`, have a sample in their core.
pub(super) fn lines_shown(observed: &Observed<'_>, shift_km_s: f64) -> usize {
    CALCIUM_TRIPLET_NM
        .into_iter()
        .filter(|&nm| in_core(observed, nm, shift_km_s).next().is_some())
        .count()
}

fn in_core(observed: &Observed<'_>, nm: f64, shift_km_s: f64) -> impl Iterator<Item = usize> {
    let centre = log_wavelength_km_s(nm) + shift_km_s;
    let reach_km_s = CORE_KM_S.max(observed.spectra[0].step_km_s / 2.0);
    let samples = observed.log_wavelength_km_s.iter().enumerate();
    samples.filter(move |it| (f64::from(*it.1) - centre).abs() < reach_km_s).map(|it| it.0)
}

/// The light in nm that a fit has left in a core, mostly because it took that for outliers. It is the
/// median of the three lines, so that a spike in one does not count.
pub(super) fn unfitted_light_nm(observed: &Observed<'_>, model: &[f32], shift_km_s: f64) -> f64 {
    let [flux, error] = observed.normalised();
    let light_nm = |nm: f64| {
        let (sum, weight) =
            in_core(observed, nm, shift_km_s).fold((0.0, 0.0), |(sum, weight), i| {
                let own = f64::from(error[i]).powi(-2);
                (sum + own * f64::from(flux[i] - model[i]), weight + own)
            });
        (weight > 0.0).then(|| sum / weight * 2.0 * CORE_KM_S / SPEED_OF_LIGHT_KM_S * nm)
    };
    median(CALCIUM_TRIPLET_NM.map(|nm| light_nm(nm).unwrap_or(0.0)))
}

/// The summed equivalent width in nm, below a straight line through the continuum bands.
pub(super) fn triplet_width_nm(star: &SyntheticSpectrum) -> Option<f64> {
    let samples_in = |band: [f64; 2]| {
        let [blue, red] =
            band.map(|nm| (log_wavelength_km_s(nm) - star.start_km_s) / star.step_km_s);
        let (flux, first) = (&star.flux[blue as usize..red as usize], blue.floor());
        let start_km_s = star.start_km_s + first * star.step_km_s;
        (
            Grid { start_km_s, step_km_s: star.step_km_s, len: flux.len() }.log_wavelengths_km_s(),
            flux,
        )
    };
    let (x, flux): (Vec<_>, Vec<_>) = CONTINUUM_BANDS_NM.into_iter().map(samples_in).unzip();
    let (x, flux) = (x.concat(), flux.concat());
    let continuum = QuadraticFit::of(&x, &flux, &vec![1.0; x.len()]).solve(1)?.moved(0.0);
    let width_nm = |band: [f64; 2]| {
        let (x, flux) = samples_in(band);
        let [depths] = sums([&x, flux], move |[x, flux]| [1.0 - flux / continuum(x)]);
        depths * star.step_km_s / SPEED_OF_LIGHT_KM_S * (band[0] + band[1]) / 2.0
    };
    Some(LINE_BANDS_NM.map(width_nm).iter().sum())
}
