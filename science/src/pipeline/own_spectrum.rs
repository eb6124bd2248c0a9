//! A star that no template suits is measured against its own mean spectrum. This is ours.

use super::star::Star;
use crate::instrument::Band;
use crate::numerics::statistics::median;
use crate::recipe::Recipe;
use crate::steps::binary::{Exposure, against_own_mean};
use crate::transit::{Flag, Rejection, TransitResult};
use crate::units::{SpectroscopicVelocity, shift_of_velocity};

/// The mean of fewer epochs than this is too noisy to tell its star's lines by.
const FEWEST_EPOCHS: usize = 4;
/// Noisier spectra are in doubt for their noise, and not for their template.
const LEAST_SNR: f64 = 8.0;
/// The flags that say that a template does not suit.
const UNSUITED: [Flag; 3] = [Flag::OutsideLibrary, Flag::PoorFit, Flag::Emission];

/// Whether a star's spectra could be measured against their own mean, should no template suit.
pub(super) fn is_bright_enough(star: &Star, recipe: &Recipe) -> bool {
    recipe.binary.own_spectrum && median(star.extracted().filter_map(|it| it.0.snr())) >= LEAST_SNR
}

/// If the template suits under half of a star's transits, gives each the velocity that the others
/// show it to have. Their zero point is still the template's, so they keep their flags.
pub(super) fn measure(star: &mut Star, band: Band, recipe: &Recipe) -> Option<()> {
    let is_for_its_template =
        |it| matches!(it, None | Some(Rejection::WeakPeak | Rejection::NoValidMethod));
    let places = star.comparable(|it| is_for_its_template(it.rejected_because));
    let transits = Vec::from_iter(places.iter().map(|&place| star.transit(place)));
    let is_unsuited = |it: &TransitResult| {
        it.rejected_because.is_some() || UNSUITED.iter().any(|&flag| it.has(flag))
    };
    if places.len() < FEWEST_EPOCHS
        || 2 * transits.iter().filter(|it| is_unsuited(it.0)).count() < places.len()
        || !is_bright_enough(star, recipe)
    {
        return None;
    }
    let corrections =
        Vec::from_iter(transits.iter().map(|it| it.0.transit.correction_as_shift_km_s()));
    let each = transits.iter().zip(&corrections);
    let mut exposures =
        Vec::from_iter(each.map(|(it, &km_s)| Exposure::new(it.1, km_s, &recipe.fit)));
    let shifts = against_own_mean(&mut exposures, band, &recipe.fit)?;
    if median(shifts.iter().map(|it| it.sigma))
        < recipe.fit.combine_below_sigma.max(recipe.quality.min_peak_sigma)
    {
        return None;
    }
    let offsets =
        transits.iter().zip(&corrections).zip(&shifts).filter_map(|((it, correction), own)| {
            Some(shift_of_velocity(it.0.analysis.as_ref()?.velocity?.km_s) + correction - own.km_s)
        });
    let zero_point_km_s = Some(median(offsets)).filter(|it| it.is_finite())?;

    for ((place, correction), own) in places.into_iter().zip(corrections).zip(shifts) {
        let result = &mut star.source.transits[place];
        let analysis = result.analysis.as_mut()?;
        analysis.velocity = SpectroscopicVelocity::of_shift(
            zero_point_km_s + own.km_s - correction,
            own.error_km_s,
        );
        // Two templates may have fitted an odd star better than one.
        analysis.double_lined = None;
        if analysis.flags.remove(&Flag::DoubleLined) || result.rejected_because.is_some() {
            analysis.flags.insert(Flag::PoorFit);
        }
        analysis.flags.insert(Flag::OwnSpectrum);
        let is_clear = analysis.velocity.is_some() && own.sigma >= recipe.quality.min_peak_sigma;
        result.rejected_because = (!is_clear).then_some(Rejection::WeakPeak);
    }
    Some(())
}
