//! The search for a second star in all of a star's transits at once, and the fit of both. This is ours.

mod findings;
mod screening;

use findings::{Findings, PairedTransit};
use screening::may_be_two;

use super::star::Star;
use super::star_template::StarTemplate;
use crate::steps::binary::{self, Exposure, FreeShifts, PairTemplates, Tie, TiedFit};
use crate::steps::fit::{Observed, TemplateSearch};
use crate::steps::orbit::{self, Epoch, Solution, Velocity};
use crate::steps::templates::Blend;
use crate::transit::{AtmosphericParameters, Flag, TransitResult};
use crate::units::shift_of_velocity;

/// Each step solves for a shift at every epoch, so its cost grows as their cube.
const MAX_EPOCHS: usize = 1000;
/// A peak in the residuals of a single star is fitted from this significance on.
const PROMISING_SIGMA: f64 = 4.0;
/// A second star of this significance that is not believed still casts doubt on an orbit.
const SUSPECTED_SIGMA: f64 = 4.0;
/// For the evidence, the primary's correction may be this large, which leaves it quite free.
const ANY_CORRECTION: f64 = 0.15;
/// The evidence does without the epoch that adds most to it, and one more for every so many.
const EPOCHS_PER_FLUKE: usize = 20;
/// Lines have parted when they lie this much further apart than the stars' mean rotation.
const PARTED_KM_S: f64 = 30.0;
/// No binary's fainter star moves less than this share of the brighter's amplitude. Lines that do
/// belong to a third star, or to the telescope.
const LEAST_AMPLITUDE_RATIO: f64 = 0.3;
/// The logarithm of the ratio of two stars' line depths tells that of their light within the first
/// spread. That of their masses, times the factor, tells it within the second.
const LN_DEPTH_SPREAD: f64 = 0.3;
const LN_LIGHT_SPREAD: f64 = 0.3;
const LIGHT_PER_MASS: f64 = 4.0;
/// A star that has lost mass to its companion may still be the brighter, so masses count only so far.
const MOST_MASS_ODDS: f64 = 3.0;
/// An epoch that the orbit calls wild is still held to it, unless that costs more chi-square than this.
const WILD_COST: f64 = 30.0;
/// The templates are fitted again so many times.
const ROUNDS: usize = 4;
/// A secondary is first sought with this template, if the primary's own does not suit.
const SUN: AtmosphericParameters = AtmosphericParameters { teff: 5750.0, logg: 4.5, fe_h: 0.0 };

/// Two templates, and their fit.
struct Pair<'a> {
    stars: [StarTemplate<'a>; 2],
    fit: TiedFit,
}

/// The usable transits of one star, while they are fitted together.
struct Joint<'a, 's> {
    search: TemplateSearch<'a>,
    results: Vec<&'s TransitResult>,
    exposures: Vec<Exposure<'s>>,
}

/// If all its transits together show two stars, puts their results in the place of those that the
/// `single` template gave, and gives the primary's template.
pub(super) fn fit<'a>(
    star: &mut Star,
    single: &StarTemplate<'a>,
    search: TemplateSearch<'a>,
) -> Option<StarTemplate<'a>> {
    let places = star.comparable(|it| it.rejected_because.is_none() && !it.has(Flag::Emission));
    let transits = Vec::from_iter(places.iter().map(|&place| star.transit(place)));
    let settings = &search.recipe.binary;
    if !settings.joint_fit
        || !(2..=MAX_EPOCHS).contains(&places.len())
        || !may_be_two(&transits, single, &search)
    {
        return None;
    }
    let exposure = |&(result, spectra): &(&TransitResult, _)| {
        Exposure::new(spectra, result.transit.correction_as_shift_km_s(), &search.recipe.fit)
    };
    let exposures = transits.iter().map(exposure).collect();
    let mut joint = Joint { search, results: transits.iter().map(|it| it.0).collect(), exposures };
    let (pair, Findings { pair: found, transits, spectra }) = match joint.solve(single) {
        Ok(solved) => solved,
        Err(sigma) => {
            star.source.may_be_pair = sigma >= SUSPECTED_SIGMA;
            return None;
        }
    };

    let spectra = spectra.map(|it| it.with_deblended_ccds(star.deblended_ccds(&joint.results)));
    let [primary, _] = pair.stars;
    for (place, PairedTransit { stars, fit, is_confusable }) in places.into_iter().zip(transits) {
        let result = &mut star.source.transits[place];
        let analysis = result.analysis.as_mut()?;
        analysis.take_double_lined(stars, &search.recipe.quality);
        analysis.flags.retain(|flag| ![Flag::OutsideLibrary, Flag::CoreEmission].contains(flag));
        analysis.flags.extend(fit.is_outside_library.then_some(Flag::OutsideLibrary));
        analysis.flags.extend(found.is_blended().then_some(Flag::BlendedLines));
        analysis.flags.extend(is_confusable.then_some(Flag::Ambiguous));
        (analysis.template_fit, result.template) = (Some(fit), Some(primary.parameters));
    }
    (star.source.pair, star.separated_spectra) = (Some(found), spectra);
    Some(primary)
}

impl<'a> Joint<'a, '_> {
    /// The two stars or, if they are not believed, the significance that their best start had.
    fn solve(&mut self, single: &StarTemplate<'a>) -> Result<(Pair<'a>, Findings), f64> {
        let alone = self.as_one_star(single).ok_or(0.0)?;
        let (start, sigma) = self.best_start(single, &alone).ok_or(0.0)?;
        self.confirmed(start, sigma, &alone).ok_or(sigma)
    }

    fn confirmed(
        &mut self,
        mut pair: Pair<'a>,
        sigma: f64,
        alone: &TiedFit,
    ) -> Option<(Pair<'a>, Findings)> {
        let is_seen_alone = 2 * self.results.iter().filter(|it| it.has(Flag::DoubleLined)).count()
            >= self.results.len();
        let least = self.search.recipe.binary.min_sigma;
        if !is_seen_alone && sigma < 0.8 * least {
            return None;
        }
        for _ in 0..ROUNDS {
            pair = self.with_better_templates(pair)?;
        }
        if pair.is_reversed() {
            pair.stars.reverse();
            let templates = self.templates_of(pair.stars.each_ref());
            pair.fit = TiedFit::new(pair.fit.tie.swapped(), templates, &self.exposures);
            pair.fit.refine(&self.exposures, 4)?;
        }
        let sigma = self.significance(&pair.fit, alone)?;
        let has_orbit = self.tie_to_orbit(&mut pair).is_some();
        if has_orbit {
            pair = self.with_better_templates(pair)?;
        }
        // Changing seeing or focus widens lines as twins that never part do, but not in an orbit.
        let is_shown = sigma >= least
            && pair.fit.tie.amplitude_ratio > LEAST_AMPLITUDE_RATIO
            && (has_orbit || pair.has_parted_lines());
        let findings = (is_seen_alone || is_shown).then(|| self.findings(&mut pair, sigma))??;
        Some((pair, findings))
    }

    fn templates_of(&self, stars: [&StarTemplate<'_>; 2]) -> PairTemplates {
        self.exposures
            .iter()
            .map(|it| stars.map(|star| star.generate_roughly_for(it.observed.spectra)))
            .collect()
    }

    /// The barycentric shifts that single transits gave, of the brighter star or of the other.
    fn shifts_km_s(&self, star: usize) -> impl Iterator<Item = f64> {
        self.results.iter().filter_map(move |result| {
            let analysis = result.analysis.as_ref()?;
            let velocity =
                if star == 0 { analysis.velocity? } else { analysis.double_lined?.velocities[1] };
            Some(shift_of_velocity(velocity.km_s) + result.transit.correction_as_shift_km_s())
        })
    }

    /// The fit that a second star has to beat: one star whose spectrum may be anything.
    fn as_one_star(&mut self, single: &StarTemplate<'_>) -> Option<TiedFit> {
        let tie = Tie::single(self.shifts_km_s(0).collect());
        let mut fit = TiedFit::new(tie, self.templates_of([single; 2]), &self.exposures);
        fit.template_error = ANY_CORRECTION;
        fit.adapt(&mut self.exposures, 0.0, &self.search.recipe.fit);
        fit.refine(&self.exposures, 3)?;
        Some(fit)
    }

    /// The best of some starts, with its significance: a faint star in the residuals of the single one, and
    /// two stars that have blended into it.
    fn best_start(
        &mut self,
        single: &StarTemplate<'a>,
        alone: &TiedFit,
    ) -> Option<(Pair<'a>, f64)> {
        let templates = self.search.templates;
        let (narrow, sun) = (
            single.first_node(),
            StarTemplate::of_node(templates, templates.library().nearest(SUN)),
        );
        let seen = |star: &StarTemplate<'_>| {
            star.generate_roughly_for(self.exposures[0].observed.spectra).swap_remove(0)
        };
        let models = Vec::from_iter(
            self.exposures.iter().enumerate().map(|(epoch, it)| alone.flux(epoch, it)),
        );
        let faint = [&narrow, &sun].into_iter().filter_map(|star| {
            let (tie, sigma) = binary::in_residuals(
                &self.exposures,
                &models,
                &alone.tie.shifts_km_s,
                &seen(star),
            )?;
            Some((sigma, tie, [single, star]))
        });
        let faint = faint.filter(|it| it.0 > PROMISING_SIGMA).max_by(|a, b| a.0.total_cmp(&b.0));

        // The single star's template may have taken the pair's separation for a rotation, or be right.
        let shifts_km_s = Vec::from_iter(self.shifts_km_s(0).chain(self.shifts_km_s(1)));
        let blended = [&narrow, single].into_iter().filter_map(|star| {
            Some((binary::first_guess(&self.exposures, &seen(star), &shifts_km_s)?, [star; 2]))
        });

        let starts = Vec::from_iter(faint.map(|it| (it.1, it.2)).into_iter().chain(blended));
        let fitted = starts.into_iter().filter_map(|(tie, stars)| {
            let mut pair = Pair {
                fit: TiedFit::new(tie, self.templates_of(stars), &self.exposures),
                stars: stars.map(Clone::clone),
            };
            self.settle(&mut pair.fit)?;
            let sigma = self.significance(&pair.fit, alone)?;
            Some((pair, sigma))
        });
        fitted.max_by(|a, b| a.1.total_cmp(&b.1))
    }

    fn settle(&mut self, fit: &mut TiedFit) -> Option<()> {
        fit.adapt(&mut self.exposures, 5.0, &self.search.recipe.fit);
        fit.refine(&self.exposures, 4)
    }

    /// The root of the chi-square that a second star gains over one `alone`, at the noise that is left.
    fn significance(&mut self, both: &TiedFit, alone: &TiedFit) -> Option<f64> {
        both.adapt(&mut self.exposures, 0.0, &self.search.recipe.fit);
        let misfits = |fit: &TiedFit| {
            let mut free = fit.clone();
            free.template_error = ANY_CORRECTION;
            free.refine(&self.exposures, 2).map(|()| free.misfits(&self.exposures))
        };
        let ((of_two, noise), (of_one, _)) = (misfits(both)?, misfits(alone)?);
        let mut gains = Vec::from_iter(of_one.iter().zip(of_two).map(|(one, two)| one - two));
        gains.sort_by(|a, b| b.total_cmp(a));
        Some(
            (gains[1 + gains.len() / EPOCHS_PER_FLUKE..].iter().sum::<f64>() / noise)
                .max(0.0)
                .sqrt(),
        )
    }

    /// Fits each star's template to the spectra less the other star, and the pair again with those.
    fn with_better_templates(&mut self, Pair { mut stars, mut fit }: Pair<'a>) -> Option<Pair<'a>> {
        fit.adapt(&mut self.exposures, 0.0, &self.search.recipe.fit);
        if !fit.holds_shifts {
            fit.settle_identities(&self.exposures);
        }
        let mut tie = fit.tie.clone();
        for (star, template) in stars.iter_mut().enumerate() {
            let search =
                TemplateSearch { keeps_nodes: self.search.keeps_nodes && star == 0, ..self.search };
            let separated = self.separated(&fit, star);
            let aligned = Vec::from_iter(
                separated.iter().map(|(observed, shift_km_s)| (observed, *shift_km_s)),
            );
            if let Some(fitted) = search.fit_stacked(&aligned, Blend::of_node(template.node)) {
                (*template, tie.strengths[star]) =
                    (template.fitted(&fitted), light_share(&fit.tie, star));
            }
        }
        if tie.strengths[1] > tie.strengths[0] && !fit.holds_shifts {
            tie = tie.swapped();
            stars.reverse();
        }
        let mut next = TiedFit::new(tie, self.templates_of(stars.each_ref()), &self.exposures);
        next.holds_shifts = fit.holds_shifts;
        next.refine(&self.exposures, 4)?;
        Some(Pair { stars, fit: next })
    }

    /// Each exposure as one `star` alone would have made it, with the shift of that star in it.
    fn separated(&self, fit: &TiedFit, star: usize) -> Vec<(Observed<'_>, f64)> {
        let each = self.exposures.iter().enumerate().map(|(epoch, exposure)| {
            let others = fit.lines_of(1 - star, epoch, exposure);
            let shift_km_s =
                fit.tie.both_km_s(fit.tie.shifts_km_s[epoch])[star] - exposure.correction_km_s;
            (exposure.observed.without(&others, light_share(&fit.tie, star)), shift_km_s)
        });
        each.collect()
    }

    /// If the free velocities give an orbit beyond doubt, holds the stars to it.
    fn tie_to_orbit(&self, Pair { fit, .. }: &mut Pair<'_>) -> Option<()> {
        let epoch = |(place, (result, exposure)): (usize, (&&TransitResult, _))| {
            let FreeShifts { km_s, errors_km_s, correlation, .. } =
                fit.free_shifts(place, exposure)?;
            let [primary, secondary] = [0, 1].map(|star| Velocity {
                km_s: km_s[star],
                error_km_s: errors_km_s[star].hypot(result.transit.wavelength_error_km_s),
            });
            let day = result.transit.obmt?.julian_date();
            Some(Epoch { secondary: Some(secondary), correlation, ..Epoch::single(day, primary) })
        };
        let epochs: Vec<Epoch> = self
            .results
            .iter()
            .zip(&self.exposures)
            .enumerate()
            .map(epoch)
            .collect::<Option<_>>()?;
        let solution: Solution = orbit::solve(&epochs, None, &self.search.recipe.orbit);
        let (orbit, systemic_km_s) = (solution.trusted_orbit()?, solution.velocity_km_s?.value);
        let amplitude_ratio = orbit.mass_ratio?.value.recip();
        for (place, (exposure, epoch)) in self.exposures.iter().zip(&epochs).enumerate() {
            let km_s = systemic_km_s + orbit.primary_km_s.value * orbit.elements().curve(epoch.day);
            if !solution.wild_epochs.contains(&place)
                || fit.cost_of_moving(place, exposure, km_s) < WILD_COST
            {
                fit.tie.shifts_km_s[place] = km_s;
            }
        }
        (fit.tie.systemic_km_s, fit.tie.amplitude_ratio, fit.holds_shifts) =
            (systemic_km_s, amplitude_ratio, true);
        fit.refine(&self.exposures, 1)
    }
}

impl Pair<'_> {
    fn has_parted_lines(&self) -> bool {
        self.fit.tie.separation_km_s() > PARTED_KM_S + self.mean_rotation_km_s()
    }

    fn mean_rotation_km_s(&self) -> f64 {
        self.stars.iter().filter_map(|it| it.fit).map(|it| it.vbroad_km_s / 2.0).sum()
    }

    /// Whether the star that is called secondary is likelier to be the brighter. Spectra show only the
    /// depths of the lines, which also depend on the star. Where those are alike, the mass decides.
    fn is_reversed(&self) -> bool {
        let Tie { strengths: [first, second], amplitude_ratio, .. } = self.fit.tie;
        let of_light = (second / first).ln() / LN_DEPTH_SPREAD.powi(2);
        let spread = LN_LIGHT_SPREAD.hypot(LIGHT_PER_MASS * 2.0 * self.amplitude_doubt());
        let of_mass = -amplitude_ratio.ln() * LIGHT_PER_MASS / spread.powi(2);
        of_light + of_mass.clamp(-MOST_MASS_ODDS, MOST_MASS_ODDS) > 0.0
    }
}

fn light_share(tie: &Tie, star: usize) -> f64 {
    tie.strengths[star] / tie.strengths.iter().sum::<f64>()
}
