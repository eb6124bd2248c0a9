//! The likely mistakes of somebody who writes a raw dataset. Each is tested on a sample of bright
//! stars' transits, and the one that fits is named. This is ours.

use std::collections::BTreeMap;

use super::Pipeline;
use crate::instrument::{CENTRE_NM, Ccd, Configuration, PIXEL_NM, Window};
use crate::numerics::statistics::{
    SIGMA_PER_DEVIATION, median, robust_scatter, standard_deviation,
};
use crate::recipe::Recipe;
use crate::spectra::{ReducedSpectrum, Segment};
use crate::steps::calibration::ReferenceSpectrum;
use crate::steps::ingestion::{Astrometry, IngestedTransit, Mission, RawBatch, ingest};
use crate::steps::reduction::Reducer;
use crate::transit::Transit;
use crate::units::SPEED_OF_LIGHT_KM_S;

/// No test is made on fewer.
const MIN_COUNT: usize = 10;
/// So many windows of each kind are tried the other way round, and so many reference spectra are measured.
const TRIED_COUNT: usize = 24;
/// A star is in its window if the first guess puts its middle this near the band's, and it lies this
/// near the pivot across scan.
const WINDOW_TOLERANCE_NM: f64 = 8.0;
const ZETA_TOLERANCE_RAD: f64 = 0.02;
/// Stars that are bright enough to be standards have larger parallaxes and yearly motions than this.
const LEAST_MAS: f64 = 0.08;
const CORRECTION_TOLERANCE_KM_S: f64 = 1.0;
/// The LSF's fit follows a reference spectrum that is up to this far from rest.
const REFERENCE_TOLERANCE_KM_S: f64 = 8.0;
const AIR_KM_S: f64 = -82.4;
/// An error of the epoch is named if it is this significant, and moves the usual standard by this much.
const EPOCH_SIGMA: f64 = 7.0;
const EPOCH_TOLERANCE_KM_S: f64 = 0.5;

/// The table that is wrong, what is wrong with it, and the remedy.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Mistake(String);

/// What would put a mistake right.
type Correction = fn(&mut RawBatch);

fn refuse_if(is_mistaken: bool, message: impl Into<String>) -> Result<(), Mistake> {
    if is_mistaken { Err(Mistake(message.into())) } else { Ok(()) }
}

/// Tests a dataset by a `sample` of the transits of its standards or other bright stars, and by its reference spectra.
pub fn check_for_mistakes<'a>(
    mission: &Mission,
    sample: &RawBatch,
    references: impl IntoIterator<Item = &'a ReferenceSpectrum>,
) -> Result<(), Mistake> {
    let mut recipe = Recipe::dr2();
    (recipe.reduction.bias_non_uniformity, recipe.reduction.background) = (false, false);
    recipe.todcor.light_confidence = 1.0;
    let trial = Trial { mission, sample, pipeline: Pipeline::new(recipe) };
    trial.check_gain()?;
    trial.check_positions()?;
    trial.check_units_of_astrometry()?;
    let transits = trial.ingested(|_| {});
    trial.check_corrections(&transits)?;
    trial.check_direction(&transits)?;
    trial.check_standards(&transits)?;
    trial.check_references(references)
}

struct Trial<'a> {
    mission: &'a Mission,
    sample: &'a RawBatch,
    pipeline: Pipeline,
}

/// One transit of a standard, on the first-guess wavelength scale.
struct Measured {
    km_s: f64,
    listed_km_s: f64,
    /// What it would gain if its position were of a year later.
    km_s_per_year: f64,
}

impl Trial<'_> {
    /// The usable transits of the sample, once that has been changed.
    fn ingested(&self, change: impl FnOnce(&mut RawBatch)) -> Vec<IngestedTransit> {
        let mut batch = self.sample.clone();
        change(&mut batch);
        let mut transits = ingest(batch, self.mission, self.pipeline.recipe()).transits;
        transits.retain(|it| it.windows.is_ok());
        transits
    }

    /// The prescans scatter by the read noise times the gain.
    fn check_gain(&self) -> Result<(), Mistake> {
        let ratios = |power: i32| {
            let ratio = |ccd: Ccd| {
                let (_, burst) = self.sample.prescans.get(&ccd)?.first()?;
                let adu =
                    standard_deviation(&Vec::from_iter(burst.iter().map(|&it| f64::from(it))));
                let detector = self.mission.instrument.detector(ccd);
                Some((adu / detector.read_noise / detector.gain.powi(power)).ln())
            };
            median(Ccd::all().filter_map(ratio)).abs()
        };
        refuse_if(
            ratios(1) > 0.4 && ratios(-1) < 0.15,
            "detectors: the noise of the prescans shows that gain is in electrons per ADU; give its \
             inverse, in ADU per electron",
        )
    }

    fn check_positions(&self) -> Result<(), Mistake> {
        let share_in_place = |transits: Vec<IngestedTransit>| {
            let is_in_place = |it: &&IngestedTransit| {
                self.middle_of(it).is_some_and(|(nm, zeta)| {
                    (nm - CENTRE_NM).abs() < WINDOW_TOLERANCE_NM && zeta.abs() < ZETA_TOLERANCE_RAD
                })
            };
            let count = transits.iter().filter(is_in_place).count();
            (transits.len() >= MIN_COUNT).then(|| count as f64 / transits.len() as f64)
        };
        if share_in_place(self.ingested(|_| {})).is_none_or(|share| share > 0.1) {
            return Ok(());
        }
        let guesses: [(Correction, &str); 5] = [
            (
                |it| {
                    change_stars(it, |star| {
                        (star.ra_deg, star.dec_deg) =
                            (star.ra_deg.to_degrees(), star.dec_deg.to_degrees())
                    })
                },
                "sources: ra and dec are in radians; give them in degrees",
            ),
            (
                |it| change_stars(it, |star| star.ra_deg *= 15.0),
                "sources: ra is in hours; give it in degrees",
            ),
            (
                |it| it.attitude.change(|it| it.0[3] = -it.0[3]),
                "attitude: the quaternions turn the ICRS into the spacecraft's frame; give their inverses",
            ),
            (
                |it| it.attitude.change(|it| it.0.rotate_left(1)),
                "attitude: qx holds the scalar part of each quaternion; give that as qw",
            ),
            (
                |it| it.transits.iter_mut().for_each(|it| it.fov = 3 - it.fov),
                "transits: the two values of fov are the other way round; 1 precedes and 2 follows",
            ),
        ];
        let fitting =
            guesses.into_iter().find(|(guess, _)| share_in_place(self.ingested(guess)) > Some(0.9));
        let unknown = "the bright stars do not fall in their windows; check the positions in sources, the \
                       attitude, basic_angle, the pivots in optics and readout_obmt";
        refuse_if(true, fitting.map_or(unknown, |it| it.1))
    }

    fn check_units_of_astrometry(&self) -> Result<(), Mistake> {
        let sources =
            self.sample.transits.iter().filter_map(|it| self.sample.sources.get(&it.source_id));
        let stars = Vec::from_iter(sources.filter_map(|it| it.astrometry));
        let is_tiny = |mas: fn(&Astrometry) -> f64| {
            let usual = median(stars.iter().map(mas));
            stars.len() >= MIN_COUNT && usual > 0.0 && usual < LEAST_MAS
        };
        refuse_if(
            is_tiny(|it| it.parallax_mas),
            "sources: parallax is in arcseconds; give it in mas",
        )?;
        refuse_if(
            is_tiny(|it| it.pmra_mas_per_year.hypot(it.pmdec_mas_per_year)),
            "sources: pmra and pmdec are in arcseconds a year; give them in mas a year",
        )
    }

    /// The correction is the spacecraft's velocity towards the star.
    fn check_corrections(&self, transits: &[IngestedTransit]) -> Result<(), Mistake> {
        let both = |IngestedTransit { transit, .. }: &IngestedTransit| {
            let (star, obmt) =
                (self.sample.sources.get(&transit.source_id)?.astrometry?, transit.obmt?);
            let (before, after, share) = self.sample.ephemeris.around(obmt, f64::INFINITY)?;
            Some((
                transit.barycentric_correction_km_s?,
                star.approach_km_s(obmt, &before.towards(after, share)),
            ))
        };
        let pairs = Vec::from_iter(transits.iter().filter_map(both));
        let residual_km_s = |factor: f64| {
            median(pairs.iter().map(|(given, expected)| (given - factor * expected).abs()))
        };
        let cause = match [-1.0, 0.0].map(|factor| residual_km_s(factor) < 0.2 * residual_km_s(1.0))
        {
            [true, _] => "have the wrong sign".to_owned(),
            [_, true] => "are zero".to_owned(),
            _ => format!("are {:.1} km/s from what the ephemeris gives", residual_km_s(1.0)),
        };
        refuse_if(
            pairs.len() >= MIN_COUNT && residual_km_s(1.0) > CORRECTION_TOLERANCE_KM_S,
            format!(
                "barycentric_corrections: the values {cause}; give what must be added to a measured \
                 velocity, which is positive while the spacecraft approaches the star"
            ),
        )
    }

    fn check_direction(&self, transits: &[IngestedTransit]) -> Result<(), Mistake> {
        for (kind, is_2d) in [("1D", false), ("2D", true)] {
            let gain = |transit: &IngestedTransit| {
                let mut reversed = transit.clone();
                let window = &mut reversed.windows.as_mut().ok()?[1].window;
                reverse(Some(window).filter(|it| (it.ac_samples > 1) == is_2d)?);
                Some(self.measure(&reversed)?.1 - self.measure(transit)?.1)
            };
            let gains = Vec::from_iter(transits.iter().filter_map(gain).take(TRIED_COUNT));
            refuse_if(
                gains.len() >= MIN_COUNT && median(gains) > 0.1,
                format!(
                    "transits: the lines of adu run from red to blue in the {kind} windows; reverse them"
                ),
            )?;
        }
        Ok(())
    }

    /// The first guess is far off, but alike for the standards of one CCD and unit. So those are compared
    /// in pairs.
    fn check_standards(&self, transits: &[IngestedTransit]) -> Result<(), Mistake> {
        let later = self.ingested(|it| change_stars(it, |star| star.epoch += 1.0));
        let mut alike = BTreeMap::<_, Vec<Measured>>::new();
        for (it, later) in transits.iter().zip(&later) {
            let measured = || {
                let shift_nm = self.middle_of(later)?.0 - self.middle_of(it)?.0;
                Some(Measured {
                    km_s: self.measure(it)?.0 + it.transit.barycentric_correction_km_s?,
                    listed_km_s: self.listed_km_s(it.transit.source_id)?,
                    km_s_per_year: SPEED_OF_LIGHT_KM_S * shift_nm / CENTRE_NM,
                })
            };
            alike.entry((it.unit, it.transit.fov, it.transit.row)).or_default().extend(measured());
        }
        let differences = |of: fn(&Measured) -> f64| {
            let pairs = alike.values().flat_map(|it| it.windows(2));
            Vec::from_iter(pairs.map(|pair| of(&pair[1]) - of(&pair[0])))
        };
        let residuals = differences(|it| it.km_s - it.listed_km_s);
        if residuals.len() < MIN_COUNT {
            return Ok(());
        }
        refuse_if(
            3.0 * robust_scatter(&differences(|it| it.km_s + it.listed_km_s))
                < robust_scatter(&residuals),
            "standards: radial_velocity has the wrong sign; it is positive for a star that recedes",
        )?;
        let rates = differences(|it| it.km_s_per_year);
        let (years, error) = robust_slope(&rates, &residuals);
        refuse_if(
            years.abs() > EPOCH_SIGMA * error
                && years.abs() * robust_scatter(&rates) > EPOCH_TOLERANCE_KM_S,
            format!(
                "sources: the standards miss their velocities in step with their proper motions, as if \
                 ref_epoch should be {:.1} years {}; give the Julian year of ra and dec",
                years.abs(),
                if years < 0.0 { "later" } else { "earlier" },
            ),
        )
    }

    fn check_references<'a>(
        &self,
        references: impl IntoIterator<Item = &'a ReferenceSpectrum>,
    ) -> Result<(), Mistake> {
        let velocity = |it: &ReferenceSpectrum| {
            let wavelength_nm =
                (0..it.flux.len()).map(|i| it.start_nm + i as f64 * it.step_nm).collect();
            let flux = it.flux.iter().map(|&flux| flux.into()).collect();
            let spectrum = ReducedSpectrum {
                segments: vec![Segment { wavelength_nm, flux, flux_error: None }],
                resolving_power: Some(it.resolving_power.unwrap_or(CENTRE_NM / PIXEL_NM * 10.0)),
            };
            Some(self.pipeline.measure(Transit::default(), &spectrum, None).ok()?.velocity()?.km_s)
        };
        let velocities =
            Vec::from_iter(references.into_iter().take(TRIED_COUNT).filter_map(velocity));
        if velocities.len() < MIN_COUNT {
            return Ok(());
        }
        let km_s = median(velocities);
        refuse_if(
            (km_s - AIR_KM_S).abs() < REFERENCE_TOLERANCE_KM_S,
            "reference_spectra: the wavelengths are in air; give them in vacuum",
        )?;
        refuse_if(
            km_s.abs() > REFERENCE_TOLERANCE_KM_S,
            format!(
                "reference_spectra: their lines lie at {km_s:.0} km/s; give each spectrum at rest, in vacuum"
            ),
        )
    }

    fn listed_km_s(&self, source_id: i64) -> Option<f64> {
        Some(self.mission.stars.get(&source_id)?.standard?.km_s)
    }

    /// The wavelength in the middle of a transit's second window, and the star's `zeta` from the pivot there.
    fn middle_of(&self, ingested: &IngestedTransit) -> Option<(f64, f64)> {
        let placed = &ingested.windows.as_ref().ok()?[1];
        let configuration = Configuration { fov: ingested.transit.fov?, ccd: placed.window.ccd };
        let law = self.mission.instrument.optics(configuration).first_guess;
        let angles = placed.track.at(placed.window.lines() / 2);
        Some((law.wavelength_nm(angles), angles.zeta - law.pivot.zeta))
    }

    /// The shift of a transit's second window on the first-guess scale, and the height of its peak.
    fn measure(&self, ingested: &IngestedTransit) -> Option<(f64, f64)> {
        let (instrument, recipe) = (&self.mission.instrument, self.pipeline.recipe());
        let reducer = Reducer { instrument, recipe, non_uniformity: &[], scatter_maps: &[] };
        let first_guess = |configuration, _: &_| Some(instrument.optics(configuration).first_guess);
        let window = &ingested.windows.as_ref().ok()?[1..2];
        let spectra = reducer.reduce(window, ingested.transit.fov?, first_guess, 0.0).ok()?;
        let nominal = self.pipeline.templates().spectrograph().nominal_line_spread();
        let spectra = [spectra[0].normalised(nominal, &recipe.normalisation)?];
        let vote = self.pipeline.vote(&spectra, None);
        let result = self.pipeline.analyse_transit(Transit::default(), &spectra, vote.node);
        Some((result.velocity()?.km_s, vote.correlation?))
    }
}

fn change_stars(batch: &mut RawBatch, change: fn(&mut Astrometry)) {
    batch.sources.values_mut().filter_map(|it| it.astrometry.as_mut()).for_each(change);
}

fn reverse(window: &mut Window) {
    window.adu = window.adu.rchunks(window.ac_samples.into()).flatten().copied().collect();
}

/// The slope of `y` against `x` through the origin, with less weight for outliers, and its error.
fn robust_slope(x: &[f64], y: &[f64]) -> (f64, f64) {
    let (mut slope, mut error) = (0.0, f64::INFINITY);
    for _ in 0..20 {
        let residuals = Vec::from_iter(x.iter().zip(y).map(|(x, y)| y - slope * x));
        let scatter = SIGMA_PER_DEVIATION * median(residuals.iter().map(|it| it.abs()));
        let weighted = |of: &dyn Fn(usize) -> f64| {
            (0..x.len())
                .map(|i| of(i) / (1.0 + (residuals[i] / (2.0 * scatter)).powi(2)))
                .sum::<f64>()
        };
        let squares = weighted(&|i| x[i] * x[i]);
        // Each star stands in two pairs.
        (slope, error) = (weighted(&|i| x[i] * y[i]) / squares, scatter * (2.0 / squares).sqrt());
    }
    (slope, error)
}
