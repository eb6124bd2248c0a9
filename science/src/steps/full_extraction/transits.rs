//! The last steps for each transit of a group: its local background, its cosmic rays, its magnitude
//! and its normalisation.

use std::collections::BTreeSet;

use super::group::{GroupOfWindows, OwnSpectrum};
use super::{FinalCalibrations, Refinements, WindowEnds};
use crate::numerics::statistics::median;
use crate::spectra::Spectrum;
use crate::steps::deblending::Member;
use crate::steps::ingestion::IngestedTransit;
use crate::steps::reduction::CcdSpectrum;
use crate::transit::{Annotation, Rejection, Transit};

/// A star's flux must pass its limit by this many times its error, which holds this share of the background.
const EXCESS_SIGMA: f64 = 4.0;
const BACKGROUND_ERROR: f64 = 0.05;

/// One transit after FullExtraction.
pub(crate) struct NormalisedTransit {
    /// With its magnitude, and the error of its wavelength scale.
    pub transit: Transit,
    pub spectra: Result<Vec<Spectrum>, Rejection>,
    pub annotation: Annotation,
    pub ends: Vec<WindowEnds>,
}

/// The usable spectra of one transit or, if there are none, the reason why the first window is not.
type OwnSpectra = Result<Vec<OwnSpectrum>, Rejection>;

impl FinalCalibrations<'_> {
    /// The normalised spectra of each member of a group, or the reason why it has none.
    pub(crate) fn normalised(
        &self,
        refinements: Refinements<'_>,
        group: &[Member],
    ) -> Vec<NormalisedTransit> {
        let (mut members, mut ids) = (Vec::new(), BTreeSet::new());
        let mut enter = |member| {
            let &Member { ingested: IngestedTransit { ref transit, ref windows, .. }, .. } = member;
            let windows = windows.as_deref().map_err(|&rejection| rejection)?;
            if transit.obmt.is_some_and(|time| self.is_suspect(time)) {
                return Err(Rejection::SuspectCalibration);
            }
            if !ids.insert((transit.source_id, transit.transit_id)) {
                return Err(Rejection::Resubmitted);
            }
            members.push((member, windows));
            Ok(members.len() - 1)
        };
        let places: Vec<Result<usize, Rejection>> = group.iter().map(&mut enter).collect();
        let mut cleaned =
            self.cleaned(&GroupOfWindows { calibrations: self, refinements, members });
        let finish = |(member, place): (&Member, Result<usize, Rejection>)| {
            let (spectra, has_neighbour) = match place {
                Ok(place) => std::mem::replace(&mut cleaned[place], (Ok(Vec::new()), false)),
                Err(rejection) => (Err(rejection), false),
            };
            self.finished(member, spectra, has_neighbour)
        };
        group.iter().zip(places).map(finish).collect()
    }

    /// Each member's spectra without background and cosmic rays, and whether their ends show a neighbour.
    fn cleaned(&self, group: &GroupOfWindows<'_>) -> Vec<(OwnSpectra, bool)> {
        let strips = group.members.iter().map(|it| it.1.len()).min().unwrap_or(0);
        let mut by_strip = Vec::from_iter((0..strips).map(|it| group.spectra(it).into_iter()));
        let clean = |place: usize| {
            let outcomes = Vec::from_iter(by_strip.iter_mut().filter_map(Iterator::next));
            let rejection = outcomes.iter().find_map(|it| it.as_ref().err().copied());
            let mut own = Vec::from_iter(outcomes.into_iter().flatten());
            let has_neighbour = self.subtract_local_background(&mut own);
            self.remove_cosmic_rays(&mut own);
            own.iter_mut().for_each(|it| group.correct_aperture(place, it));
            own.retain(|it| self.reducer.keeps(&it.spectrum));
            let rejection = rejection.unwrap_or(Rejection::NegativeFlux);
            (if own.is_empty() { Err(rejection) } else { Ok(own) }, has_neighbour)
        };
        let mut cleaned = Vec::from_iter((0..group.members.len()).map(clean));
        lose_lines_beside_cosmic_rays(&mut cleaned);
        cleaned
    }

    /// Tells whether the ends of the windows show a neighbour.
    fn subtract_local_background(&self, own: &mut [OwnSpectrum]) -> bool {
        let has_neighbour = WindowEnds::show_neighbour(&ends_of(own));
        for OwnSpectrum { spectrum, ends, .. } in own {
            let Some(ends) = ends else { continue };
            if has_neighbour {
                ends.keep_darker_end();
            }
            if self.reducer.recipe.reduction.local_background {
                ends.subtract_from(spectrum);
            }
        }
        has_neighbour
    }

    fn remove_cosmic_rays(&self, own: &mut [OwnSpectrum]) {
        let mut spectra = Vec::from_iter(own.iter().map(|it| it.spectrum.clone()));
        self.reducer.remove_cosmic_rays(
            &mut spectra,
            self.reducer.recipe.calibration.wavelength_error_km_s,
        );
        own.iter_mut().zip(spectra).for_each(|(own, spectrum)| own.spectrum = spectrum);
    }

    fn finished(&self, member: &Member, own: OwnSpectra, has_neighbour: bool) -> NormalisedTransit {
        let (ingested, spectra) = (&member.ingested, own.as_deref().unwrap_or_default());
        let whole = spectra.iter().filter(|it| !it.lacks_flux);
        let fluxes = Vec::from_iter(whole.filter_map(|it| self.flux(&it.spectrum, ingested)));
        let grvs_mag = median(fluxes.iter().map(|it| -2.5 * it.0.max(0.0).log10()));
        let flux = match own {
            Err(Rejection::NegativeFlux) => Some(0.0),
            _ => Some(median(fluxes.iter().map(|it| it.0))).filter(|it| it.is_finite()),
        };
        let most = 10_f64
            .powf(0.4 * (self.reducer.recipe.quality.max_excess_mag - ingested.external_grvs_mag));
        let is_too_bright =
            median(fluxes.iter().map(|(flux, error)| flux - EXCESS_SIGMA * error)) > most;

        let normalised = spectra.iter().filter_map(|it| Some((it, self.normalise(it, ingested)?)));
        let (kept, normalised): (Vec<&OwnSpectrum>, Vec<Spectrum>) = normalised.unzip();
        let rejection = own.as_ref().err().copied().unwrap_or(Rejection::NegativeFlux);
        NormalisedTransit {
            transit: Transit {
                grvs_mag: grvs_mag.is_finite().then_some(grvs_mag),
                wavelength_error_km_s: self.reducer.recipe.calibration.wavelength_error_km_s,
                ..ingested.transit.clone()
            },
            spectra: if normalised.is_empty() { Err(rejection) } else { Ok(normalised) },
            annotation: Annotation {
                upload: member.upload,
                bjd_tdb: member.circumstances.bjd_tdb,
                external_grvs_mag: Some(ingested.external_grvs_mag),
                flux,
                strips: kept.iter().map(|it| it.spectrum.configuration.ccd.strip).collect(),
                deblended_ccds: kept.iter().filter(|it| it.is_shared.contains(&true)).count() as u8,
                is_contaminated: has_neighbour || is_too_bright,
            },
            ends: ends_of(spectra),
        }
    }

    /// A spectrum's flux over that of G_RVS 0, and its error, unless it has no zero point or misses
    /// part of the band.
    fn flux(&self, spectrum: &CcdSpectrum, ingested: &IngestedTransit) -> Option<(f64, f64)> {
        let exposure_s = self.mission.instrument.exposure_s;
        spectrum.instrumental_mag(exposure_s)?;
        let zero_point =
            self.zero_point(ingested.unit.epoch(), spectrum.configuration, spectrum.obmt)?;
        let per_electron = 10_f64.powf(-0.4 * zero_point) / exposure_s;
        let variance: f64 =
            spectrum.variance[spectrum.band()].iter().map(|&it| f64::from(it)).sum();
        let background = (variance - spectrum.total_flux()).max(0.0);
        let error = variance.sqrt().hypot(BACKGROUND_ERROR * background);
        Some((per_electron * spectrum.total_flux(), per_electron * error))
    }

    fn normalise(&self, own: &OwnSpectrum, ingested: &IngestedTransit) -> Option<Spectrum> {
        let (recipe, spectrum, epoch) = (self.reducer.recipe, &own.spectrum, ingested.unit.epoch());
        let line_spread = self.line_spread(spectrum, epoch);
        if !(recipe.reduction.keep_faint_spectra && spectrum.is_noisy(&recipe.normalisation)) {
            return spectrum.normalised_without(&own.is_lost, line_spread, &recipe.normalisation);
        }
        let (configuration, grvs_mag) = (spectrum.configuration, ingested.external_grvs_mag);
        let electrons = self.expected_electrons(epoch, configuration, spectrum.obmt, grvs_mag);
        Some(spectrum.on_expected_level(&own.is_lost, line_spread, electrons))
    }
}

fn ends_of(own: &[OwnSpectrum]) -> Vec<WindowEnds> {
    own.iter().filter_map(|it| it.ends.clone()).collect()
}

/// A cosmic ray in one window spoils that line in all that were solved together with it.
fn lose_lines_beside_cosmic_rays(members: &mut [(OwnSpectra, bool)]) {
    let mut shared = Vec::from_iter(members.iter_mut().flat_map(|it| it.0.iter_mut().flatten()));
    shared.retain(|it| !it.is_shared.is_empty());
    let place = |own: &OwnSpectrum, line: usize| {
        (own.spectrum.configuration.ccd, own.first_line + line as i64)
    };
    let hits =
        shared.iter().flat_map(|own| own.spectrum.replaced.iter().map(|&line| place(own, line)));
    let hits = BTreeSet::from_iter(hits);
    for own in shared {
        for line in 0..own.is_lost.len() {
            own.is_lost[line] |= own.is_shared[line] && hits.contains(&place(own, line));
        }
    }
}
