//! Arithmetic on whole columns of samples, in the SIMD lanes that the processor has.
//!
//! The order of each sum is fixed and no operations are fused, so every instruction set gives the
//! same bits. Closures should `move` what they use: a value behind a reference might be changed by
//! the loop, for all that the compiler knows, and the loop then stays scalar.

use pulp::Arch;

const LANES: usize = 8;
/// The 32-bit values in a vector of AVX-512, the widest there is.
pub(crate) const WIDEST_VECTOR: usize = 16;
/// The 32-bit values in a vector of AVX2.
pub(crate) const AVX2_VECTOR: usize = 8;

/// The best instruction set that this processor has, unless a test has chosen another.
#[inline(always)]
pub(crate) fn arch() -> Arch {
    #[cfg(test)]
    if let Some(chosen) = tests::CHOSEN.get() {
        return chosen;
    }
    Arch::new()
}

/// Runs `work`, compiled for the processor's widest vectors if it is marked `#[inline(always)]`.
/// The bound makes it a `FnOnce` closure, which is called through no shim that would undo that.
#[inline(always)]
pub(crate) fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    arch().dispatch(work)
}

/// Asks for `value` to be brought from memory, which takes as long as some hundred multiply-adds.
#[inline(always)]
pub(crate) fn prefetch<T>(value: *const T) {
    #[cfg(target_arch = "x86_64")]
    if let Some(sse) = pulp::core_arch::x86::Sse::try_new() {
        sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(value.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = value;
}

/// `value` of each row of `columns`, which are at least as long as the first.
#[inline(always)]
pub(crate) fn each<const N: usize>(
    columns: [&[f32]; N],
    value: impl Fn([f32; N]) -> f32 + Copy,
) -> Vec<f32> {
    let mut values = vec![0.0; columns[0].len()];
    update(&mut values, columns, move |_, row| value(row));
    values
}

/// Gives each of `values` what `new` makes of it and of its row of `columns`.
#[inline(always)]
pub(crate) fn update<const N: usize>(
    values: &mut [f32],
    columns: [&[f32]; N],
    new: impl Fn(f32, [f32; N]) -> f32 + Copy,
) {
    vectorised(
        #[inline(always)]
        || {
            let (values, mut columns, new) = (&mut *values, columns, new);
            for column in &mut columns {
                *column = &column[..values.len()];
            }
            for (i, value) in values.iter_mut().enumerate() {
                *value = new(*value, row(columns, i));
            }
        },
    );
}

/// Interpolates `table` at each of `abscissae`. `place` gives the index, whole or not, of the first
/// of the `N` values that `curve` takes, with the fraction. Beyond the table its ends are held.
#[inline(always)]
pub(crate) fn interpolate<const N: usize>(
    table: &[f32],
    abscissae: &[f32],
    place: impl Fn(f32) -> f32 + Copy,
    curve: impl Fn([f32; N], f32) -> f32 + Copy,
) -> Vec<f32> {
    let curves = move |around, fraction, _| [curve(around, fraction)];
    let [values] = interpolate_several(table, abscissae, place, curves);
    values
}

/// As [`interpolate`], with `K` curves through the same values. They are given the abscissa too.
#[inline(always)]
pub(crate) fn interpolate_several<const N: usize, const K: usize>(
    table: &[f32],
    abscissae: &[f32],
    place: impl Fn(f32) -> f32 + Copy,
    curves: impl Fn([f32; N], f32, f32) -> [f32; K] + Copy,
) -> [Vec<f32>; K] {
    const BLOCK: usize = 64;
    let mut values = [(); K].map(|()| Vec::with_capacity(abscissae.len().next_multiple_of(BLOCK)));
    vectorised(
        #[inline(always)]
        || {
            let (table, place, curves, last) = (table, place, curves, table.len() - N);
            let (mut indices, mut fractions) = ([0_u32; BLOCK], [0.0; BLOCK]);
            let (mut around, mut found) = ([[0.0; N]; BLOCK], [[0.0; BLOCK]; K]);
            // Every loop goes over a whole block, and only the second has to be scalar.
            for first in (0..abscissae.len()).step_by(BLOCK) {
                let abscissae: [f32; BLOCK] = block_at(abscissae, first);
                for i in 0..BLOCK {
                    let found = index_and_fraction(place(abscissae[i]), last as f32);
                    (indices[i], fractions[i]) = (found.0 as u32, found.1);
                }
                for (around, &index) in around.iter_mut().zip(&indices) {
                    around.copy_from_slice(&table[index as usize..index as usize + N]);
                }
                for i in 0..BLOCK {
                    let own = curves(around[i], fractions[i], abscissae[i]);
                    for (found, &own) in found.iter_mut().zip(&own) {
                        found[i] = own;
                    }
                }
                for (values, found) in values.iter_mut().zip(&found) {
                    values.extend_from_slice(found);
                }
            }
        },
    );
    values.iter_mut().for_each(|it| it.truncate(abscissae.len()));
    values
}

/// A block of `values`, filled up with zeros beyond their end.
#[inline(always)]
pub(crate) fn block_at<const LEN: usize>(values: &[f32], first: usize) -> [f32; LEN] {
    values[first..].first_chunk().copied().unwrap_or_else(|| {
        let mut block = [0.0; LEN];
        block[..values.len() - first].copy_from_slice(&values[first..]);
        block
    })
}

/// The sums of `K` terms over the rows of `columns`.
#[inline(always)]
pub(crate) fn sums<const N: usize, const K: usize>(
    columns: [&[f32]; N],
    terms: impl Fn([f32; N]) -> [f32; K],
) -> [f64; K] {
    let len = columns[0].len();
    let whole = len / LANES * LANES;
    let lanes = vectorised(
        #[inline(always)]
        || {
            let mut lanes = [[0.0; LANES]; K];
            for first in (0..whole).step_by(LANES) {
                let mut block = columns;
                for column in &mut block {
                    *column = &column[first..first + LANES];
                }
                for lane in 0..LANES {
                    for (sums, term) in lanes.iter_mut().zip(&terms(row(block, lane))) {
                        sums[lane] += term;
                    }
                }
            }
            // Without this the compiler lays its vectors across the terms, and not along the rows.
            std::hint::black_box(lanes)
        },
    );
    let mut totals = lanes.map(|lanes| lanes.into_iter().map(f64::from).sum());
    for i in whole..len {
        totals.iter_mut().zip(terms(row(columns, i))).for_each(|(sum, it)| *sum += f64::from(it));
    }
    totals
}

/// The sum of the products of two columns.
pub(crate) fn dot(a: &[f32], b: &[f32]) -> f64 {
    // Four sums at once hide the time that an addition takes.
    const WIDTH: usize = 4 * LANES;
    let ((a_blocks, a_rest), (b_blocks, b_rest)) = (a.as_chunks(), b[..a.len()].as_chunks());
    let lanes = vectorised(
        #[inline(always)]
        || {
            let mut lanes = [0.0; WIDTH];
            for (a, b) in a_blocks.iter().zip(b_blocks) {
                let [a, b]: [&[f32; WIDTH]; 2] = [a, b];
                for lane in 0..WIDTH {
                    lanes[lane] += a[lane] * b[lane];
                }
            }
            lanes
        },
    );
    let folded = (0..LANES)
        .map(|i| lanes[i] + lanes[i + LANES] + lanes[i + 2 * LANES] + lanes[i + 3 * LANES]);
    let rest: f32 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    folded.map(f64::from).sum::<f64>() + f64::from(rest)
}

/// The index that `place` falls at or after, and how far after it. Places are held between 0 and
/// `last`, which is below 2^22; at a whole place the index may be the one before.
#[inline(always)]
pub(crate) fn index_and_fraction(place: f32, last: f32) -> (usize, f32) {
    // Adding this leaves the nearest integer in the low bits. A cast would not be vectorised.
    const ROUNDER: f32 = (3 << 22) as f32;
    let place = if place > 0.0 { place } else { 0.0 };
    let place = if place < last { place } else { last };
    let rounded = place - 0.5 + ROUNDER;
    ((rounded.to_bits() & 0x3f_ffff) as usize, place - (rounded - ROUNDER))
}

#[inline(always)]
fn row<const N: usize>(columns: [&[f32]; N], i: usize) -> [f32; N] {
    let mut row = [0.0; N];
    for (value, column) in row.iter_mut().zip(&columns) {
        *value = column[i];
    }
    row
}

#[cfg(test)]
pub(crate) mod tests {
    use std::cell::Cell;

    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::spectra::{ReducedSpectrum, Segment};
    use crate::steps::templates::Library;
    use crate::transit::Transit;
    use crate::units::log_wavelength_km_s;
    use crate::{Pipeline, Recipe};

    thread_local! {
        pub(super) static CHOSEN: Cell<Option<Arch>> = const { Cell::new(None) };
    }

    /// The portable path, and each instruction set that this processor has.
    pub(crate) fn every_arch() -> Vec<Arch> {
        let mut archs = vec![Arch::Scalar, Arch::new()];
        #[cfg(target_arch = "x86_64")]
        archs.extend(pulp::x86::V3::try_new().map(Arch::V3));
        archs
    }

    /// What `work` gives, which must be the same on every instruction set.
    pub(crate) fn on_every_arch<T: PartialEq + std::fmt::Debug>(work: impl Fn() -> T) -> T {
        let usual = work();
        for arch in every_arch() {
            CHOSEN.set(Some(arch));
            assert_eq!(work(), usual, "{arch:?}");
        }
        CHOSEN.set(None);
        usual
    }

    /// A noisy spectrum of two like stars at 40 and -60 km/s, of which the second gives `share` of the light.
    fn blend(share: f64) -> ReducedSpectrum {
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        let star = Library::built_in().spectrum(200).at_resolving_power(11_500.0);
        let wavelength_nm: Vec<f64> = (0..980).map(|i| 846.0 + 0.0245 * f64::from(i)).collect();
        let flux = wavelength_nm.iter().map(|&nm| {
            let [a, b] = [40.0, -60.0].map(|shift| star.at(log_wavelength_km_s(nm) - shift));
            (1.0 - share) * f64::from(a) + share * f64::from(b) + random.random_range(-0.03..0.03)
        });
        let segment = Segment { flux: flux.collect(), flux_error: None, wavelength_nm };
        ReducedSpectrum { segments: vec![segment], resolving_power: None }
    }

    #[test]
    fn every_instruction_set_measures_a_blend_alike_to_the_bit() {
        for recipe in [Recipe::dr2(), Recipe::default()] {
            let analysis = on_every_arch(|| {
                let pipeline = Pipeline::new(recipe.clone());
                pipeline.measure(Transit::default(), &blend(0.4), None).unwrap().analysis.unwrap()
            });
            let [first, second] = analysis.double_lined.unwrap().velocities;
            assert!((first.km_s - 40.0).abs() < 2.0 && (second.km_s + 60.0).abs() < 2.0);
        }
    }

    #[test]
    fn every_instruction_set_fits_a_single_star_alike_to_the_bit() {
        let analysis = on_every_arch(|| {
            let pipeline = Pipeline::new(Recipe::default());
            pipeline.measure(Transit::default(), &blend(0.0), None).unwrap().analysis.unwrap()
        });
        assert!((analysis.velocity.unwrap().km_s - 40.0).abs() < 1.0);
    }

    #[test]
    fn sums_of_any_length_have_their_closed_forms() {
        for count in [0, 5, 8, 32, 77] {
            let n = f64::from(count);
            let rising: Vec<f32> = (1..=count).map(|i| i as f32).collect();
            let squares = each([&rising], |[x]| x * x);
            let (triangle, pyramid) = (n * (n + 1.0) / 2.0, n * (n + 1.0) * (2.0 * n + 1.0) / 6.0);
            assert_eq!(sums([&rising, &squares], |row| row), [triangle, pyramid]);
            assert_eq!(dot(&rising, &squares), triangle * triangle);
        }
    }

    #[test]
    fn a_place_is_its_index_and_a_fraction_up_to_one() {
        for (place, held) in [(-3.0, 0.0), (f32::NAN, 0.0), (0.25, 0.25), (7.0, 7.0), (1e9, 9.0)] {
            let (index, fraction) = index_and_fraction(place, 9.0);
            assert!((0.0..=1.0).contains(&fraction) && index as f32 + fraction == held, "{place}");
        }
    }
}
