//! The cost of each step on one spectrum of 980 samples: `cargo bench -p triplet-science`.

use std::hint::black_box;
use std::slice;

use criterion::{Criterion, Throughput, criterion_main};
use pulp::{Arch, Simd, WithSimd};
use rand::SeedableRng;
use rand_distr::{Distribution, Normal};
use triplet_science::instrument::{RESOLVING_POWER, Spectrograph};
use triplet_science::spectra::{ReducedSpectrum, Segment, SyntheticSpectrum};
use triplet_science::steps::reduction::{Gradient, pseudo_continuum};
use triplet_science::steps::sta;
use triplet_science::steps::sta::kernel::{LANES, ResidualSums, Sample};
use triplet_science::transit::{AtmosphericParameters, Transit};
use triplet_science::units::log_wavelength_km_s;
use triplet_science::{Pipeline, Recipe};

const NOISE: f64 = 0.05;

/// Equally bright copies of `star` at these shifts, with noise.
fn observed(star: &SyntheticSpectrum, shifts_km_s: &[f64]) -> ReducedSpectrum {
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    let noise = Normal::new(0.0, NOISE).expect("the noise is positive");
    let wavelength_nm: Vec<f64> = (0..980).map(|i| 846.0 + 0.0245 * f64::from(i)).collect();
    let flux = wavelength_nm.iter().map(|&nm| {
        let sum: f32 =
            shifts_km_s.iter().map(|shift| star.at(log_wavelength_km_s(nm) - shift)).sum();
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
    let prepare = |it: &ReducedSpectrum| {
        it.normalised(&Spectrograph::rvs(), &recipe.normalisation).expect("it is a spectrum")
    };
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

/// The hottest kernel beside the processor's peak. An element is one floating-point operation.
fn operations() {
    const SAMPLES: usize = 980;
    const OPERATIONS: usize = 11;
    let mut criterion = Criterion::default().configure_from_args();
    let mut group = criterion.benchmark_group("operations");
    let sample = |i| Sample { index: i as u32, fraction: 0.3, depth: -0.1, weight: 400.0 };
    let (samples, template) = (Vec::from_iter((0..SAMPLES).map(sample)), vec![-0.2; 2 * SAMPLES]);
    group.throughput(Throughput::Elements((SAMPLES * LANES * OPERATIONS) as u64));
    group.bench_function("RvDir and RVMDM", |it| {
        let (samples, template) = black_box((&samples, &template));
        it.iter(|| ResidualSums { samples, template, neighbour: 1 }.compute());
    });
    group.throughput(Throughput::Elements(Arch::new().dispatch(MultiplyAdds)));
    group.bench_function("peak", |it| it.iter(|| Arch::new().dispatch(MultiplyAdds)));
    group.finish();
}

/// Independent multiply-adds in registers, and nothing else. It gives its count of operations.
struct MultiplyAdds;

impl WithSimd for MultiplyAdds {
    type Output = u64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> u64 {
        const ROUNDS: usize = 2000;
        let half = simd.splat_f32s(black_box(0.5));
        let mut sums = black_box([half; 12]);
        for _ in 0..ROUNDS {
            for sum in &mut sums {
                *sum = simd.mul_add_f32s(*sum, half, half);
            }
        }
        (2 * ROUNDS * black_box(sums).len() * S::F32_LANES) as u64
    }
}

/// The transform that RvFou makes three of.
fn transform() {
    let plan = rustfft::FftPlanner::<f32>::new().plan_fft_forward(1024);
    let mut signal = vec![Default::default(); plan.len()];
    let mut scratch = vec![Default::default(); plan.get_inplace_scratch_len()];
    Criterion::default().configure_from_args().bench_function("one transform of RvFou", |it| {
        it.iter(|| plan.process_with_scratch(&mut signal, &mut scratch));
    });
}

/// Keeps the compiler from leaving the work out.
fn keep<T>(result: T) {
    black_box(result);
}

criterion_main!(kernels, operations, transform);
