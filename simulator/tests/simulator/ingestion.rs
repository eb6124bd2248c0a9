//! Sample times, field angles, the barycentric correction and the selection filters.

use triplet_proto::v1::RawBatch;
use triplet_science::instrument::{LineSpread, Spectrograph};
use triplet_science::numerics::statistics::mean;
use triplet_science::orbit::Elements;
use triplet_science::steps::full_extraction::line_spreads;
use triplet_science::steps::ingestion::{ingest, ingest_with_circumstances};
use triplet_science::transit::{AtmosphericParameters, Rejection};
use triplet_science::units::{Obmt, wavelength_nm};
use triplet_science::{Library, Pipeline, Recipe};
use triplet_simulator::{Preset, Settings, Simulation, TruthSpectrum};

use crate::observed::{Observed, settings, with_steps};

/// A sample's time, its star's position and the attitude all set its wavelength: 1 ms is 9 km/s.
#[test]
fn without_effects_a_template_gives_its_barycentric_velocity_under_both_scanning_laws() {
    let library = Library::built_in();
    let node = library.nearest(AtmosphericParameters { teff: 5000.0, logg: 3.0, fe_h: 0.0 });
    let star = library.spectrum(node);
    let samples = star.flux.iter().enumerate().map(|(i, &flux)| {
        (wavelength_nm(star.start_km_s + i as f64 * star.step_km_s), flux.into())
    });
    for (preset, unit) in [(Preset::Demo, 0), (Preset::Dr2, 5)] {
        let mut settings = settings(|_| false);
        (settings.preset, settings.truth_spectra) =
            (preset, vec![TruthSpectrum { samples: samples.clone().collect() }]);
        let (observed, recipe) = (Observed::in_unit(settings, unit), with_steps(&[]));
        let rvs = Spectrograph::rvs()
            .with_line_spread_tables(line_spreads(&observed.mission.instrument, &[]));
        let pipeline = Pipeline::builder(recipe.clone()).spectrograph(rvs).build().unwrap();

        let (mut residuals, mut largest_correction) = (Vec::new(), 0.0_f64);
        for (ingested, spectra) in
            observed.ingest(&recipe).transits.into_iter().zip(observed.reduce(&recipe))
        {
            let truth = observed.simulation.star(ingested.transit.source_id).unwrap();
            let Some(spectra) = spectra.ok().filter(|_| truth.grvs_mag < 9.0) else { continue };
            let normalised = spectra.iter().map(|it| {
                it.normalised(LineSpread::on_ground(it.configuration), &recipe.normalisation)
            });
            largest_correction =
                largest_correction.max(ingested.transit.barycentric_correction_km_s.unwrap().abs());
            let result = pipeline.analyse_transit(
                ingested.transit,
                &normalised.flatten().collect::<Vec<_>>(),
                node,
            );
            residuals.push(result.velocity().unwrap().km_s - truth.radial_velocity);
        }
        assert!(residuals.len() > 50 && largest_correction > 10.0);
        assert!(
            residuals.iter().all(|residual| residual.abs() < 0.08)
                && mean(residuals.clone()).abs() < 0.02,
            "{residuals:.3?}"
        );
    }
}

#[test]
fn each_filter_names_itself_and_keeps_the_transit() {
    let mut observed = Observed::with(&[]);
    let chosen =
        observed.ingest(&Recipe::dr2()).transits.iter().position(|it| it.windows.is_ok()).unwrap();
    let transit = observed.batch.transits.swap_remove(chosen);
    let time = transit.windows.as_ref().unwrap().readout_obmt[1];
    observed.batch.sources.retain(|source| source.source_id == transit.source_id);
    let batch = RawBatch {
        transits: vec![transit],
        virtual_objects: Vec::new(),
        special_sequences: Vec::new(),
        ..observed.batch
    };
    let outcome = |mission: &_, spoil: &dyn Fn(&mut RawBatch)| {
        let mut batch = batch.clone();
        spoil(&mut batch);
        ingest(batch.checked().unwrap(), mission, &Recipe::dr2()).transits.remove(0).windows.err()
    };
    let is_far = |obmt: f64, seconds: f64| (obmt - time).abs() * 21_600.0 > seconds;
    let unlist = |batch: &mut RawBatch, onboard| {
        (batch.sources[0].vt_mag, batch.sources[0].rf_mag, batch.transits[0].onboard_grvs_mag) =
            (None, None, onboard);
    };

    let check = |expected, spoil: &dyn Fn(&mut RawBatch)| {
        assert_eq!(outcome(&observed.mission, spoil), expected)
    };
    check(None, &|it| unlist(it, 11.9));
    check(Some(Rejection::TooFaint), &|it| unlist(it, 12.1));
    check(Some(Rejection::TooFaint), &|it| {
        (it.sources[0].bt_mag, it.sources[0].vt_mag) = (Some(12.2), Some(12.2))
    });
    check(Some(Rejection::Overlapped), &|it| it.transits[0].overlapped = true);
    check(Some(Rejection::NoAstrometry), &|it| it.sources[0].pmra = None);
    check(Some(Rejection::NoAstrometry), &|it| it.sources.clear());
    check(Some(Rejection::NoAttitude), &|it| {
        it.attitude.retain(|sample| is_far(sample.obmt, 100.0))
    });
    check(Some(Rejection::NoEphemeris), &|it| it.ephemeris.clear());
    check(Some(Rejection::NoPrescan), &|it| {
        it.prescans.retain(|burst| is_far(burst.obmt, 20_000.0))
    });
    check(None, &|it| it.barycentric_corrections.retain(|sample| is_far(sample.obmt, 140.0)));
    check(Some(Rejection::NoBarycentricCorrection), &|it| {
        it.barycentric_corrections.retain(|sample| is_far(sample.obmt, 320.0))
    });

    observed.mission.timeline.bad_intervals.push((Obmt(time - 0.01), Obmt(time + 0.01)));
    assert_eq!(outcome(&observed.mission, &|_| ()), Some(Rejection::BadInterval));
}

#[test]
fn a_binary_follows_its_stated_orbit_on_the_barycentric_dates_of_its_transits() {
    /// TCB was this far ahead of TDB in the summer of 2014.
    const TCB_AHEAD_DAYS: f64 = 18.38 / 86_400.0;
    let mut settings = settings(|_| true);
    settings.preset = Preset::Dr2;
    let observed = Observed::new(settings);
    let batch = observed.batch.checked().unwrap();
    let (ingested, circumstances) =
        ingest_with_circumstances(batch, &Default::default(), &observed.mission, &Recipe::dr2());
    let mut largest_delay_s = 0.0_f64;
    for (transit, circumstances) in ingested.transits.iter().zip(circumstances) {
        let star = observed.simulation.star(transit.transit.source_id).unwrap();
        let Some((orbit, bjd_tdb)) = star.orbit.zip(circumstances.bjd_tdb) else { continue };
        let elements = Elements {
            period_days: orbit.period_days,
            periastron_day: orbit.periastron_date() - TCB_AHEAD_DAYS,
            eccentricity: orbit.eccentricity,
            arg_periastron_deg: orbit.arg_periastron.to_degrees(),
        };
        let obmt = transit.transit.obmt.unwrap();
        let swing = (star.velocities(obmt.0)[0] - star.radial_velocity) / orbit.semi_amplitude_km_s;
        assert!((swing - elements.curve(bjd_tdb)).abs() < 2e-5, "{orbit:?}");
        largest_delay_s = largest_delay_s.max(86_400.0 * (bjd_tdb - obmt.julian_date()).abs());
    }
    assert!(largest_delay_s > 100.0);
}

#[test]
fn the_field_of_binaries_is_seen_through_five_years() {
    let simulation = Simulation::new(Settings::new(Preset::Binaries, 1)).unwrap();
    let (units, field) =
        (simulation.units(), simulation.stars().iter().filter(|it| !it.is_standard));
    assert!(units.len() > 25 && units[units.len() - 1].end - units[0].start > 5.0 * 1461.0);
    assert!(field.filter_map(|it| it.orbit).filter(|it| it.eccentricity > 0.3).count() > 30);
}
