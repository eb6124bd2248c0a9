//! The calibration of one unit, from a first guess that is 30 km/s wrong.

use std::collections::BTreeMap;

use triplet_science::instrument::Spectrograph;
use triplet_science::numerics::statistics::mean;
use triplet_science::steps::calibration::{Calibrator, UnitCalibration, UnitFlag, is_bright};
use triplet_science::steps::full_extraction::line_spreads;
use triplet_science::steps::ingestion::CalibrationUnit;
use triplet_science::{Pipeline, Recipe};
use triplet_simulator::Effect;

use crate::observed::{Observed, settings};

struct Unit {
    observed: Observed,
    pipeline: Pipeline,
    calibrators: Vec<Calibrator>,
}

impl Unit {
    fn new() -> Self {
        let (observed, recipe) =
            (Observed::new(settings(|&effect| effect != Effect::CatalogueErrors)), Recipe::dr2());
        let rvs = Spectrograph::rvs()
            .with_line_spread_tables(line_spreads(&observed.mission.instrument, &[]));
        let pipeline = Pipeline::builder(recipe.clone()).spectrograph(rvs).build().unwrap();
        let ingested = observed.ingest(&recipe);
        let detectors = observed.calibrate_detectors(&ingested, &recipe);
        let bright = ingested.transits.iter().filter(|it| is_bright(it, &recipe.calibration));
        let calibrators = bright
            .filter_map(|it| {
                pipeline.prepare_calibrator(&observed.reducer(&detectors, &recipe), it).ok()
            })
            .collect();
        Self { observed, pipeline, calibrators }
    }

    fn calibrate(&self, spoil: impl Fn(&mut Calibrator)) -> UnitCalibration {
        let mut calibrators = self.calibrators.clone();
        calibrators.iter_mut().for_each(spoil);
        self.pipeline.calibrate_unit(
            &self.observed.mission,
            CalibrationUnit(1_000_001),
            calibrators,
            &Default::default(),
        )
    }

    /// The rms error of C00 over the configurations, in km/s.
    fn error_km_s(&self, found: &UnitCalibration) -> f64 {
        let truth = &self.observed.simulation.true_calibrations()[2 * 24..3 * 24];
        let pairs = found.solutions.iter().zip(truth);
        let residuals = pairs.map(|(found, truth)| {
            (found.wavelength.coefficients.unwrap()[0] / truth.coefficients[0] - 1.0) * 299_792.458
        });
        mean(residuals.map(|residual| residual * residual)).sqrt()
    }
}

#[test]
fn standards_that_miss_or_vary_are_dropped_and_leave_the_solution_alone() {
    let unit = Unit::new();
    let mut transits = BTreeMap::<i64, usize>::new();
    unit.calibrators
        .iter()
        .filter(|it| it.star.standard.is_some())
        .for_each(|it| *transits.entry(it.source_id).or_default() += 1);
    let mut busiest: Vec<_> = transits.into_iter().collect();
    busiest.sort_by_key(|star| std::cmp::Reverse(star.1));
    let dropped = |found: &UnitCalibration| {
        found.solutions.iter().map(|it| it.wavelength.dropped_standards).sum::<usize>()
    };

    let sound = unit.calibrate(|_| ());
    let spoiled = unit.calibrate(|it| match it.star.standard.as_mut() {
        Some(standard) if it.source_id == busiest[0].0 => standard.km_s += 4.5,
        Some(standard) if it.source_id == busiest[1].0 => standard.km_s -= 60.0,
        Some(standard) if it.source_id == busiest[2].0 => {
            standard.km_s += 2.5 * (it.transit_id as f64).sin()
        }
        _ => {}
    });
    let expected = 3 * busiest[..3].iter().map(|star| star.1).sum::<usize>();
    assert!(
        dropped(&spoiled) as f64 > 0.9 * expected as f64 && dropped(&sound) < expected / 2,
        "{} of {expected}",
        dropped(&spoiled)
    );
    assert!(
        unit.error_km_s(&sound) < 0.25 && unit.error_km_s(&spoiled) < 0.25,
        "{}",
        unit.error_km_s(&spoiled)
    );
}

#[test]
fn too_few_standards_or_none_across_the_ccd_flag_the_solution() {
    let unit = Unit::new();
    let found = unit.calibrate(|it| {
        let (row, across) = (it.spectra[0].configuration.ccd.row, it.spectra[0].across);
        it.star.standard.take_if(|_| row == 4 || (row == 5 && across > 0.38));
    });
    let flags: Vec<_> = found.solutions.iter().map(|it| it.wavelength.coefficients.err()).collect();
    assert_eq!(flags[..3], [Some(UnitFlag::TooFewStandards); 3]);
    assert!(
        flags[3..6].iter().chain(&flags[15..18]).all(Option::is_some)
            && flags.contains(&Some(UnitFlag::NarrowCoverage))
    );
    assert_eq!(flags[6..12], [None; 6]);
}
