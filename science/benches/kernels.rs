//! The cost of each step on one spectrum of 980 samples: `cargo bench -p triplet-science`.

use std::slice;

use criterion::{Criterion, criterion_main};
use rand::SeedableRng;
use rand_distr::{Distribution, Normal};
use triplet_science::ingestion::{ReducedSpectrum, Segment};
use triplet_science::instrument::RESOLVING_POWER;
use triplet_science::reduction::{Gradient, pseudo_continuum};
use triplet_science::spectrum::position_km_s;
use triplet_science::templates::{AtmosphericParameters, SyntheticSpectrum};
use triplet_science::transit::Transit;
use triplet_science::{Pipeline, Recipe, sta};

const NOISE: f64 = 0.05;

/// Equally bright copies of `star` at these shifts, with noise.
fn observed(star: &SyntheticSpectrum, shifts_km_s: &[f64]) -> ReducedSpectrum {
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    let noise = Normal::new(0.0, NOISE).expect("the noise is positive");
    let wavelength_nm: Vec<f64> = (0..980).map(|i| 846.0 + 0.0245 * f64::from(i)).collect();
    let flux = wavelength_nm.iter().map(|&nm| {
        let sum: f32 = shifts_km_s.iter().map(|shift| star.at(position_km_s(nm) - shift)).sum();
        f64::from(sum) / shifts_km_s.len() as f64 + noise.sample(&mut random)
    });
    let segment =
        Segment { flux: flux.collect(), flux_error: Some(vec![NOISE; 980]), wavelength_nm };
    ReducedSpectrum { segments: vec![segment], resolving_power: None }
}

fn kernels() {
    let mut criterion = Criterion::default().configure_from_args();
    let mut time =
        |name: &str, work: &dyn Fn()| _ = criterion.bench_function(name, |it| it.iter(work));
    let (dr2, extended) = (Pipeline::new(Recipe::dr2()), Pipeline::new(Recipe::default()));
    let (recipe, templates) = (dr2.recipe(), dr2.templates());
    let node =
        templates.library().nearest(AtmosphericParameters { teff: 5500.0, logg: 3.5, fe_h: 0.0 });
    let sharp = templates.library().spectrum(node);
    let star = sharp.at_resolving_power(RESOLVING_POWER);
    let reduced = observed(&star, &[40.0]);
    let prepare =
        |it: &ReducedSpectrum| it.prepare(&recipe.normalisation).expect("it is a spectrum");
    let [one, two] = [&reduced, &observed(&star, &[40.0, -60.0])].map(prepare);
    let (spectra, template) = (slice::from_ref(&one), [templates.get(node, &one.line_spread)]);
    let todcor =
        |it| sta::todcor(slice::from_ref(it), templates, &[node], None, 40.0, &recipe.todcor);

    time("convolution", &|| keep(sharp.at_resolving_power(RESOLVING_POWER)));
    time("preparation", &|| keep(prepare(&reduced)));
    time("pseudo-continuum", &|| {
        keep(pseudo_continuum(&one.orders[0].samples, Gradient::Stellar, &recipe.normalisation));
    });
    time("DetermineAP", &|| keep(templates.determine_ap(spectra)));
    time("RvFou", &|| keep(sta::rv_fou(spectra, &template, 40.0, &recipe.sta)));
    time("three methods", &|| keep(sta::analyse(spectra, &template, recipe)));
    time("TodCorLight", &|| keep(todcor(&one)));
    time("TodCorHeavy", &|| keep(todcor(&two)));
    time("dr2", &|| keep(dr2.measure(Transit::default(), &reduced, None)));
    time("extended", &|| keep(extended.measure(Transit::default(), &reduced, None)));
}

/// Keeps the compiler from leaving the work out.
fn keep<T>(result: T) {
    std::hint::black_box(result);
}

criterion_main!(kernels);
