//! Times one job on spectra in memory, for `benchmarks/speed.py`. It prints the seconds that a
//! spectrum takes, and then each velocity.
//!
//! Usage: `stopwatch rv_fou|dr2|extended FILE`. The file holds rows of 980 little-endian 64-bit
//! floats: wavelengths in nm, errors, and then fluxes.
//!
//! With a number of threads behind those, it prints the wall seconds of one pass over all the spectra,
//! the making of the templates included. `benchmarks/package.py` compares that with Python.

use std::error::Error;
use std::slice;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use triplet_science::instrument::Spectrograph;
use triplet_science::spectra::{ReducedSpectrum, Segment};
use triplet_science::steps::sta;
use triplet_science::transit::Transit;
use triplet_science::{Pipeline, Recipe};

const SAMPLES: usize = 980;
/// As in a batch of the NumPy FFT.
const BATCH: usize = 200;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [job, file, threads @ ..] = &arguments[..] else {
        return Err("give a job and a file".into());
    };
    let spectra = read(&std::fs::read(file)?).ok_or("the file holds no spectra")?;
    let pipeline = Pipeline::new(if job == "extended" { Recipe::default() } else { Recipe::dr2() });

    if let [threads] = threads {
        time_in_parallel(&pipeline, &spectra, threads.parse()?);
    } else if job == "rv_fou" {
        let recipe = pipeline.recipe();
        let prepared =
            spectra.iter().map(|it| it.normalised(&Spectrograph::rvs(), &recipe.normalisation));
        let prepared = prepared.collect::<Result<Vec<_>, _>>()?;
        let node = pipeline.vote(&prepared[..1], None).node;
        let template = [pipeline.templates().get(node, &prepared[0].line_spread)];
        time(&prepared, |it| {
            Some(sta::rv_fou(slice::from_ref(it), &template, 0.0, &recipe.sta).merged?.km_s)
        });
    } else {
        time(&spectra, |it| {
            Some(pipeline.measure(Transit::default(), it, None).ok()?.velocity()?.km_s)
        });
    }
    Ok(())
}

fn read(bytes: &[u8]) -> Option<Vec<ReducedSpectrum>> {
    let numbers: Vec<f64> = bytes.as_chunks().0.iter().map(|&it| f64::from_le_bytes(it)).collect();
    let mut rows = numbers.chunks_exact(SAMPLES);
    let (wavelength_nm, errors) = (rows.next()?, rows.next()?);
    let spectrum = |flux: &[f64]| ReducedSpectrum {
        segments: vec![Segment {
            wavelength_nm: wavelength_nm.to_vec(),
            flux: flux.to_vec(),
            flux_error: Some(errors.to_vec()),
        }],
        resolving_power: None,
    };
    Some(rows.map(spectrum).collect()).filter(|spectra: &Vec<_>| !spectra.is_empty())
}

/// A first pass makes the templates. The time is that of the median batch in the second.
fn time<T>(spectra: &[T], measure: impl Fn(&T) -> Option<f64>) {
    let velocities: Vec<_> = spectra.iter().map(&measure).collect();
    let seconds = spectra.chunks(BATCH).map(|batch| {
        let began = Instant::now();
        batch.iter().for_each(|it| _ = std::hint::black_box(measure(it)));
        began.elapsed().as_secs_f64() / batch.len() as f64
    });
    println!("{}", triplet_science::numerics::statistics::median(seconds));
    velocities.into_iter().for_each(|km_s| println!("{}", km_s.unwrap_or(f64::NAN)));
}

fn time_in_parallel(pipeline: &Pipeline, spectra: &[ReducedSpectrum], threads: usize) {
    let (began, next) = (Instant::now(), AtomicUsize::new(0));
    let measure_the_next = || {
        while let Some(spectrum) = spectra.get(next.fetch_add(1, Ordering::Relaxed)) {
            _ = std::hint::black_box(pipeline.measure(Transit::default(), spectrum, None));
        }
    };
    std::thread::scope(|scope| (0..threads).for_each(|_| _ = scope.spawn(measure_the_next)));
    println!("{}", began.elapsed().as_secs_f64());
}
