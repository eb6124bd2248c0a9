//! FullExtraction with the true calibrations: of windows that hold light which is not their star's, and
//! of transits that lie beyond its limits.

use triplet_science::instrument::Spectrograph;
use triplet_science::numerics::statistics::median;
use triplet_science::steps::calibration::{ConfigurationTrend, EpochCalibration, Trend};
use triplet_science::steps::deblending::Member;
use triplet_science::steps::full_extraction::{FinalCalibrations, Refinements, line_spreads};
use triplet_science::steps::ingestion::{IngestedTransit, TrendingEpoch};
use triplet_science::transit::{AnnotatedTransit, Flag, Rejection};
use triplet_science::units::Obmt;
use triplet_science::{Exclusion, Pipeline, Recipe, steps::mta};
use triplet_simulator::truth::TrueCalibration;
use triplet_simulator::{Effect, Kind};

use crate::observed::{Observed, settings};

/// Changes the counts of one window, which come with the electrons in a line of its star.
type Spoiling = fn(&mut [u16], f64);

/// One unit of a mission, whose true calibrations are known.
struct Known {
    observed: Observed,
    epoch: EpochCalibration,
    pipeline: Pipeline,
}

impl Known {
    fn new() -> Self {
        let noise = [Effect::Bias, Effect::PhotonNoise, Effect::ReadNoise, Effect::Straylight];
        let observed = Observed::new(settings(|effect| noise.contains(effect)));
        let truth = observed.simulation.true_calibrations();
        let trend = |it: &TrueCalibration| {
            let level = |value| Trend {
                reference: Obmt(it.obmt),
                coefficients: [value, 0.0, 0.0],
                reach: 0.0,
                units: 1,
                outliers: 0,
            };
            let (dispersion, zero_point) = (it.coefficients.map(level), Some(level(it.zero_point)));
            Some(ConfigurationTrend {
                dispersion,
                zero_point,
                line_spread: None,
                line_spread_width: None,
            })
        };
        let trends = truth[..24].iter().map(trend).collect();
        let epoch =
            EpochCalibration { epoch: TrendingEpoch(1), trends, suspect_intervals: Vec::new() };
        let tables = line_spreads(&observed.mission.instrument, std::slice::from_ref(&epoch));
        let rvs = Spectrograph::rvs().with_line_spread_tables(tables);
        Self {
            observed,
            epoch,
            pipeline: Pipeline::builder(Recipe::extended()).spectrograph(rvs).build().unwrap(),
        }
    }

    /// The transits of single stars of G_RVS 10 to 11.5, after each of `spoilings`.
    fn extracted<const COUNT: usize>(
        &self,
        spoilings: [Spoiling; COUNT],
    ) -> [Vec<AnnotatedTransit>; COUNT] {
        let (recipe, mission) = (self.pipeline.recipe(), &self.observed.mission);
        let ingested = self.observed.ingest(recipe);
        let detectors = self.observed.calibrate_detectors(&ingested, recipe);
        let reducer = self.observed.reducer(&detectors, recipe);
        let calibrations =
            FinalCalibrations { mission, reducer, epochs: std::slice::from_ref(&self.epoch) };
        spoilings.map(|spoil| {
            let extract = |ingested: &IngestedTransit| {
                let star = self.observed.simulation.star(ingested.transit.source_id)?;
                let mut ingested = Some(ingested.clone()).filter(|_| {
                    star.kind == Kind::Single && (10.0..11.5).contains(&star.grvs_mag)
                })?;
                let electrons = 10_f64.powf(0.4 * (21.317 - star.grvs_mag)) * 4.4167 / 980.0;
                ingested
                    .windows
                    .iter_mut()
                    .flatten()
                    .for_each(|it| spoil(&mut it.window.adu, electrons));
                let group = [Member::new(ingested, Default::default())];
                self.pipeline
                    .extract_group(
                        &calibrations,
                        Refinements::default(),
                        &group,
                        &mut Default::default(),
                    )
                    .pop()
            };
            ingested
                .transits
                .iter()
                .filter_map(extract)
                .filter(|it| it.calibrated.extraction.is_ok())
                .collect()
        })
    }

    fn magnitude_miss(&self, transits: &[AnnotatedTransit]) -> f64 {
        let each = transits.iter().map(|it| &it.calibrated.transit);
        median(each.filter_map(|it| {
            Some((it.grvs_mag? - self.observed.simulation.star(it.source_id)?.grvs_mag).abs())
        }))
    }
}

/// A star as bright as the window's own, 300 lines further along scan.
fn add_neighbour(adu: &mut [u16], electrons: f64) {
    adu[370..].iter_mut().for_each(|it| *it += electrons as u16);
}

fn contaminated_share(transits: &[AnnotatedTransit]) -> f64 {
    transits.iter().filter(|it| it.annotation.is_contaminated).count() as f64
        / transits.len() as f64
}

#[test]
fn a_glint_is_subtracted_and_a_neighbour_is_flagged_wherever_it_lies() {
    let glint: Spoiling = |adu, _| (0..).zip(adu).for_each(|(line, it)| *it += 300 + line / 7);
    let hidden: Spoiling =
        |adu, electrons| adu[70..1190].iter_mut().for_each(|it| *it += (2.0 * electrons) as u16);
    let known = Known::new();
    let [clean, glinting, beside, behind] =
        known.extracted([|_, _| {}, glint, add_neighbour, hidden]);
    assert!(clean.len() > 30);
    let shares = [&clean, &glinting, &beside, &behind].map(|it| contaminated_share(it));
    assert!(
        shares[0] < 0.02 && shares[1] < 0.02 && shares[2] > 0.85 && shares[3] > 0.9,
        "{shares:?}"
    );
    assert!(known.magnitude_miss(&glinting) < 0.05);
}

#[test]
fn a_passing_neighbour_costs_a_transit_and_a_fixed_one_excludes_the_star() {
    let known = Known::new();
    let [clean, spoilt] =
        known.extracted([|_, _| {}, |adu, electrons| add_neighbour(adu, 3.0 * electrons)]);
    let star_of = |it: &AnnotatedTransit| it.calibrated.transit.source_id;
    let of_star = |all: &[AnnotatedTransit], id| {
        Vec::from_iter(all.iter().filter(|it| star_of(it) == id).cloned())
    };
    let id = clean.iter().map(star_of).find(|&id| of_star(&clean, id).len() >= 4).unwrap();
    let (mut mixed, spoilt) = (of_star(&clean, id), of_star(&spoilt, id));
    mixed[0] = spoilt[0].clone();
    let [passing, fixed] = [mixed, spoilt].map(|it| {
        mta::conclude(known.pipeline.measure_annotated(it).0, None, known.pipeline.recipe())
    });
    assert_eq!(passing.transits[0].rejected_because, Some(Rejection::Contaminated));
    assert!(
        passing.flags().is_empty() && !passing.excluded_because.contains(&Exclusion::Contaminated)
    );
    assert!(
        fixed.flags().contains(&Flag::Contaminated)
            && fixed.excluded_because.contains(&Exclusion::Contaminated)
    );
}

#[test]
fn a_trend_does_not_serve_far_from_its_data() {
    let mut known = Known::new();
    let trends = known.epoch.trends.iter_mut().flatten();
    trends.for_each(|it| it.dispersion[0].reference.0 -= 30.0);
    assert_eq!(known.extracted([|_, _| {}])[0].len(), 0);
}

#[test]
fn a_star_that_is_too_faint_for_determine_ap_gets_the_default_parameters() {
    let recipe = Recipe::parse("[templates]\ndetermine_ap_grvs_mag = 5.0").unwrap();
    let known = Known { pipeline: Pipeline::new(recipe), ..Known::new() };
    let nodes = known.pipeline.templates().library().nodes();
    let [transits] = known.extracted([|_, _| {}]);
    let votes = transits.iter().flat_map(|it| &it.calibrated.extraction);
    let found = Vec::from_iter(votes.map(|it| nodes[it.vote.node].parameters));
    assert!(
        !found.is_empty()
            && found.iter().all(|it| (it.teff, it.logg, it.fe_h) == (5500.0, 4.5, 0.0))
    );
}
