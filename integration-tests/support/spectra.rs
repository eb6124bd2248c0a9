//! Spectra of a solar-type star at a known velocity, at S/N 50.

use std::path::Path;
use std::sync::LazyLock;

use rand::SeedableRng;
use rand_distr::{Distribution, Normal};
use triplet_proto::v1::{ReducedTransit, Segment, Transit};
use triplet_science::Library;
use triplet_science::spectra::SyntheticSpectrum;
use triplet_science::transit::AtmosphericParameters;
use triplet_science::units::log_wavelength_km_s;

static STAR: LazyLock<SyntheticSpectrum> = LazyLock::new(|| {
    let library = Library::built_in();
    let node = library.nearest(AtmosphericParameters { teff: 5750.0, logg: 4.5, fe_h: 0.0 });
    library.spectrum(node).at_resolving_power(11_500.0)
});

const NOISE: f64 = 0.02;

fn segment(km_s: f64) -> Segment {
    let mut random = rand_pcg::Pcg64::seed_from_u64(km_s.to_bits());
    let noise = Normal::new(0.0, NOISE).unwrap();
    let wavelength_nm: Vec<f64> = (0..=960).map(|i| 846.0 + 0.025 * f64::from(i)).collect();
    let flux = wavelength_nm.iter().map(|nm| {
        f64::from(STAR.at(log_wavelength_km_s(nm / (1.0 + km_s / 299_792.458))))
            + noise.sample(&mut random)
    });
    Segment { flux: flux.collect(), flux_error: vec![NOISE; 961], wavelength_nm }
}

pub fn reduced_transit(source_id: i64, km_s: f64) -> ReducedTransit {
    ReducedTransit {
        transit: Some(Transit { source_id: Some(source_id), ..Transit::default() }),
        segments: vec![segment(km_s)],
        ..ReducedTransit::default()
    }
}

pub fn write_spectrum(path: impl AsRef<Path>, km_s: f64) {
    let Segment { wavelength_nm, flux, .. } = segment(km_s);
    let rows =
        wavelength_nm.iter().zip(flux).map(|(nm, flux)| format!("{nm:.3},{flux:.5},{NOISE}\n"));
    std::fs::create_dir_all(path.as_ref().parent().unwrap()).unwrap();
    std::fs::write(path, "wavelength_vac,flux,flux_error\n".to_owned() + &rows.collect::<String>())
        .unwrap();
}
