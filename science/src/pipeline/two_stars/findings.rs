//! What is reported of two stars that have been fitted together, with its errors. This is ours.

use super::{Joint, Pair};
use crate::numerics::statistics::median;
use crate::steps::binary::{Exposure, FreeShifts, Tie};
use crate::steps::fit::MeanSpectrum;
use crate::steps::mta::StellarPair;
use crate::transit::{Companion, DoubleLined, Estimate, TemplateFit};
use crate::units::{RadialVelocity, SpectroscopicVelocity, velocity_of_shift};

/// The stars of a triple, or two that only lie in one direction, depart from a tie by more errors than this.
const MAX_DEPARTURE: f64 = 4.0;
/// An epoch's two stars may be the other way round if that costs less chi-square than this, and it
/// matters if they are so many errors apart.
const CONFUSABLE_COST: f64 = 6.0;
const CONFUSABLE_SIGMA: f64 = 3.0;
/// Lines that stay blended tell the stars' light from their amplitudes only by their skew, which goes as
/// the cube of the separation. At this separation, with the stars' rotation, it tells nothing.
const BLENDED_KM_S: f64 = 15.0;
const BLENDED_PER_ROTATION: f64 = 0.8;
const MAX_AMPLITUDE_DOUBT: f64 = 0.5;

/// What the fit has found, for the star and for each of the transits that it took.
pub(super) struct Findings {
    pub pair: StellarPair,
    pub transits: Vec<PairedTransit>,
    pub spectra: Option<MeanSpectrum>,
}

/// One transit of a pair.
pub(super) struct PairedTransit {
    pub stars: DoubleLined,
    pub fit: TemplateFit,
    /// Whether the two stars may be the other way round.
    pub is_confusable: bool,
}

impl Joint<'_, '_> {
    /// Lets each epoch go from the tie, with the exact templates. A pair that does not keep to the tie is none.
    pub(super) fn findings(&mut self, pair: &mut Pair<'_>, sigma: f64) -> Option<Findings> {
        let amplitude_doubt = pair.amplitude_doubt();
        let (Pair { stars, fit }, recipe) = (pair, self.search.recipe);
        let fits = [stars[0].fit?, stars[1].fit?];
        let exactly =
            |it: &Exposure<'_>| stars.each_ref().map(|star| star.generate_for(it.observed.spectra));
        fit.templates = self.exposures.iter().map(exactly).collect();
        fit.adapt(&mut self.exposures, 0.0, &recipe.fit);
        let noise = fit.misfits(&self.exposures).1.sqrt();
        let [systemic_error, ratio_error, brightness_error] = {
            let mut free = fit.clone();
            free.holds_shifts = false;
            free.refine(&self.exposures, 1)?;
            free.errors()?.map(|error| noise * error)
        };
        let Tie { systemic_km_s, amplitude_ratio, strengths, .. } = fit.tie;
        let brightness_ratio = strengths[1] / strengths[0];

        let each = self.exposures.iter().enumerate();
        let freed: Vec<FreeShifts> =
            each.map(|(epoch, it)| fit.free_shifts(epoch, it)).collect::<Option<_>>()?;
        let departure = |free: &FreeShifts| {
            (free.km_s[1] - fit.tie.both_km_s(free.km_s[0])[1]).abs()
                / free.errors_km_s[1].hypot(1.0)
        };
        if median(freed.iter().map(departure)) > MAX_DEPARTURE {
            return None;
        }
        let of_transit = |(epoch, (exposure, free)): (usize, (&Exposure<'_>, &FreeShifts))| {
            let scale =
                fit.templates[epoch][0][0].smoothed_noise_scale(&exposure.observed.spectra[0]);
            let [primary, secondary] = [0, 1].map(|star| {
                let shift_km_s = free.km_s[star] - exposure.correction_km_s;
                SpectroscopicVelocity::of_shift(shift_km_s, scale * free.errors_km_s[star])
            });
            let companion = Companion {
                parameters: stars[1].parameters,
                velocity_correlation: free.correlation,
                blending_errors_km_s: free
                    .km_s
                    .map(|it| amplitude_doubt * (it - systemic_km_s).abs()),
            };
            let is_apart =
                (free.km_s[0] - free.km_s[1]).abs() > CONFUSABLE_SIGMA * free.errors_km_s[0];
            let is_alike = || {
                fit.cost_of_moving(epoch, exposure, fit.tie.mirrored_km_s(epoch)) < CONFUSABLE_COST
            };
            Some(PairedTransit {
                stars: DoubleLined {
                    velocities: [primary?, secondary?],
                    vsini_km_s: fits.map(|it| it.vbroad_km_s),
                    vsini_errors_km_s: fits.map(|it| it.vbroad_error_km_s),
                    brightness_ratio,
                    brightness_ratio_error: brightness_error
                        .hypot(2.0 * amplitude_doubt * brightness_ratio),
                    node: stars[1].node,
                    unexplained_rms: free.unexplained_rms,
                },
                fit: TemplateFit { companion: Some(companion), ..fits[0] },
                is_confusable: !fit.holds_shifts && is_apart && is_alike(),
            })
        };
        let each = self.exposures.iter().zip(&freed).enumerate();
        let transits = each.map(of_transit).collect::<Option<_>>()?;

        let mass_ratio = amplitude_ratio.recip();
        let pair = StellarPair {
            systemic_velocity: RadialVelocity {
                km_s: velocity_of_shift(systemic_km_s),
                error_km_s: systemic_error.hypot(fits[0].velocity_error_km_s),
                frame: self.results[0].transit.reported_frame(),
            },
            mass_ratio: Estimate {
                value: mass_ratio,
                error: mass_ratio * (ratio_error * mass_ratio).hypot(2.0 * amplitude_doubt),
            },
            sigma,
            amplitude_doubt,
        };
        let spectrum = |star: usize| MeanSpectrum::of(&self.separated(fit, star));
        let spectra =
            || Some(MeanSpectrum { secondary: Some(Box::new(spectrum(1)?)), ..spectrum(0)? });
        Some(Findings { pair, transits, spectra: recipe.mta.mean_spectra.then(spectra).flatten() })
    }
}

impl Pair<'_> {
    /// The share by which blending leaves both amplitudes open.
    pub(super) fn amplitude_doubt(&self) -> f64 {
        let blended_km_s = BLENDED_KM_S.hypot(BLENDED_PER_ROTATION * self.mean_rotation_km_s());
        (blended_km_s / self.fit.tie.separation_km_s()).powi(3).min(MAX_AMPLITUDE_DOUBT)
    }
}
