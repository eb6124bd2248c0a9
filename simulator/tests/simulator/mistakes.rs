//! Each likely mistake in a dataset is named, and a sound dataset draws none.

use triplet_proto::v1;
use triplet_science::check_for_mistakes;

use triplet_simulator::{Preset, Settings};

use crate::observed::{Observed, settings};

#[derive(Clone)]
struct Tables {
    mission: v1::Mission,
    batch: v1::RawBatch,
    references: v1::ReferenceSpectra,
}

impl Tables {
    fn change_sources(&mut self, change: fn(&mut v1::SourceEntry)) {
        self.batch.sources.iter_mut().for_each(change);
    }

    fn scale_corrections(&mut self, factor: f64) {
        self.batch
            .barycentric_corrections
            .iter_mut()
            .for_each(|it| it.barycentric_correction *= factor);
    }

    fn scale_references(&mut self, factor: f64) {
        self.references.spectra.iter_mut().for_each(|it| it.start_wavelength *= factor);
    }

    fn reverse_1d_windows(&mut self) {
        for windows in self
            .batch
            .transits
            .iter_mut()
            .flat_map(|it| &mut it.windows)
            .filter(|it| it.ac_samples == 1)
        {
            let strips = windows.adu.chunks(windows.adu.len() / 3);
            windows.adu = strips.flat_map(|it| it.rchunks(2).flatten().copied()).collect();
        }
    }

    fn mistake(&self) -> Option<String> {
        let (mission, batch) = (self.mission.checked().unwrap(), self.batch.checked().unwrap());
        check_for_mistakes(&mission, &batch, self.references.checked().unwrap().values())
            .err()
            .map(|it| it.to_string())
    }
}

fn scale(value: &mut Option<f64>, factor: f64) {
    *value = value.map(|it| it * factor);
}

#[test]
fn the_mistake_that_fits_is_named() {
    let Observed { simulation, mut batch, .. } = Observed::in_unit(settings(|_| true), 2);
    batch.transits.retain(|it| simulation.star(it.source_id).unwrap().is_standard);
    (batch.virtual_objects, batch.special_sequences) = Default::default();
    let sound =
        Tables { mission: simulation.mission(), batch, references: simulation.reference_spectra() };
    assert_eq!(sound.mistake(), None);

    type Change = fn(&mut Tables);
    let cases: [(Change, &str); 13] = [
        (
            |it| {
                it.change_sources(|it| {
                    [&mut it.ra, &mut it.dec]
                        .into_iter()
                        .for_each(|it| scale(it, 1_f64.to_radians()))
                })
            },
            "in radians",
        ),
        (|it| it.change_sources(|it| scale(&mut it.ra, 1.0 / 15.0)), "in hours"),
        (|it| it.change_sources(|it| scale(&mut it.parallax, 1e-3)), "parallax is in arcseconds"),
        (
            |it| it.change_sources(|it| it.ref_epoch = it.ref_epoch.map(|it| it - 0.5)),
            "0.5 years later",
        ),
        (|it| it.batch.attitude.iter_mut().for_each(|it| it.qw = -it.qw), "their inverses"),
        (|it| it.batch.transits.iter_mut().for_each(|it| it.fov = 3 - it.fov), "other way round"),
        (|it| it.scale_corrections(-1.0), "the wrong sign; give what must be added"),
        (|it| it.scale_corrections(0.0), "are zero"),
        (
            |it| it.mission.detectors.iter_mut().for_each(|it| it.gain = it.gain.recip()),
            "electrons per ADU",
        ),
        (
            |it| it.mission.standards.iter_mut().for_each(|it| it.radial_velocity *= -1.0),
            "standards: radial_velocity",
        ),
        (Tables::reverse_1d_windows, "red to blue in the 1D windows"),
        (|it| it.scale_references(1.0 / 1.000_275), "in air"),
        (|it| it.scale_references(1.000_067), "lie at 20 km/s"),
    ];
    for (change, named) in cases {
        let mut tables = sound.clone();
        change(&mut tables);
        let message = tables.mistake().unwrap_or_default();
        assert!(message.contains(named), "{named:?} is not in {message:?}");
    }
}

#[test]
fn shapes_that_contradict_their_windows_are_refused() {
    let mut crowded = Settings::new(Preset::Crowded, 1);
    crowded.stars = 300;
    let sound = Observed::in_unit(crowded, 2).batch;
    let refusal = |change: fn(&mut v1::RawTransit)| {
        let mut batch = sound.clone();
        batch.transits.iter_mut().for_each(change);
        batch.checked().err().map(|it| it.to_string()).unwrap_or_default()
    };
    assert_eq!(refusal(|_| {}), "");
    assert!(
        refusal(|it| it.readout_ac_start.iter_mut().for_each(|it| *it -= 1))
            .contains("counted from 0")
    );
    assert!(refusal(|it| it.overlapped = false).contains("overlapped must be true"));
    assert!(refusal(|it| it.readout_ac_size.truncate(3)).contains("the shape of readout_line"));
}
