//! Finding the value of some rank without moving any: each pass counts the values up to a guess, which
//! the SIMD lanes can do, and the next guess is interpolated between the counts so far.

use super::lanes::vectorised;

/// Fewer values than this are quicker to partition.
const FEWEST_COUNTED: usize = 48;
/// Noise takes about eight passes. Values that take more than this are partitioned after all.
const MAX_PASSES: usize = 20;

/// An integer that sorts as `total_cmp` sorts its float, and is quicker to compare.
pub(super) trait SortKey:
    Copy + Ord + std::ops::Add<Output = Self> + From<bool> + Into<i64>
{
    const LEAST: Self;
    const GREATEST: Self;
    /// The key of the nearest float of its size.
    fn of(value: f64) -> Self;
    /// The float that this is the key of.
    fn value(self) -> f64;
}

impl SortKey for i64 {
    const LEAST: Self = Self::MIN;
    const GREATEST: Self = Self::MAX;

    #[inline(always)]
    fn of(value: f64) -> Self {
        let bits = value.to_bits().cast_signed();
        bits ^ ((bits >> 63) & Self::MAX)
    }

    fn value(self) -> f64 {
        f64::from_bits((self ^ ((self >> 63) & Self::MAX)).cast_unsigned())
    }
}

impl SortKey for i32 {
    const LEAST: Self = Self::MIN;
    const GREATEST: Self = Self::MAX;

    #[inline(always)]
    fn of(value: f64) -> Self {
        let bits = (value as f32).to_bits().cast_signed();
        bits ^ ((bits >> 31) & Self::MAX)
    }

    fn value(self) -> f64 {
        f32::from_bits((self ^ ((self >> 31) & Self::MAX)).cast_unsigned()).into()
    }
}

/// The key that has `rank` others before it, and the next, which for the last is itself.
pub(super) fn at_and_after<K: SortKey>(keys: &mut [K], rank: usize) -> [K; 2] {
    if (FEWEST_COUNTED..i32::MAX as usize).contains(&keys.len())
        && let Some(found) = by_counting(keys, rank)
    {
        return found;
    }
    let (_, &mut own, rest) = keys.select_nth_unstable(rank);
    [own, rest.iter().copied().min().unwrap_or(own)]
}

fn by_counting<K: SortKey>(keys: &[K], rank: usize) -> Option<[K; 2]> {
    vectorised(
        #[inline(always)]
        || {
            // The key lies from `low` to `high`, which hold the ranks `first..end`.
            let (mut low, mut high) = (K::GREATEST, K::LEAST);
            for &key in keys {
                (low, high) = (low.min(key), high.max(key));
            }
            let (mut first, mut end, mut beyond) = (0, keys.len(), high);
            for _ in 0..MAX_PASSES {
                if low == high || end == rank + 1 {
                    return Some([high, if end == rank + 1 { beyond } else { high }]);
                }
                let share = (rank + 1 - first) as f64 / (end - first) as f64;
                let guess = K::of(low.value() + share * (high.value() - low.value()));
                let guess = if (low..high).contains(&guess) { guess } else { low };
                let (count, below, above) = split_at(keys, guess);
                if count > rank {
                    (end, high, beyond) = (count, below, above);
                } else {
                    (first, low) = (count, above);
                }
            }
            None
        },
    )
}

/// The number of keys up to `guess`, the greatest of those, and the least of the others.
#[inline(always)]
fn split_at<K: SortKey>(keys: &[K], guess: K) -> (usize, K, K) {
    let (mut count, mut below, mut above) = (K::from(false), K::LEAST, K::GREATEST);
    for &key in keys {
        count = count + K::from(key <= guess);
        below = below.max(if key <= guess { key } else { K::LEAST });
        above = above.min(if key <= guess { K::GREATEST } else { key });
    }
    (count.into() as usize, below, above)
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::numerics::lanes::tests::on_every_arch;

    fn assert_ranks_are_those_of_sorting<K: SortKey + std::fmt::Debug>(values: &[f64]) {
        let keys = Vec::from_iter(values.iter().map(|&it| K::of(it)));
        let mut sorted = values.to_vec();
        sorted.sort_by(f64::total_cmp);
        for rank in (0..values.len()).step_by(7).chain([values.len() - 1]) {
            let tuned = on_every_arch(|| at_and_after(&mut keys.clone(), rank));
            let plain = [rank, (rank + 1).min(values.len() - 1)].map(|it| sorted[it].to_bits());
            assert_eq!(tuned.map(|it| it.value().to_bits()), plain, "rank {rank} of {values:?}");
        }
    }

    #[test]
    fn counting_finds_what_sorting_finds_among_ties_outliers_and_nans() {
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        let odd = [f32::NAN, f32::INFINITY, f32::NEG_INFINITY, 0.0, -0.0, f32::MAX, f32::MIN];
        let kinds: [&dyn Fn(f32) -> f32; 5] =
            [&|it| it, &|_| 0.05, &|it| (3.0 * it).round(), &|it| (80.0 * it).exp(), &|it| {
                if it > 0.0 { odd[(it * 7.0) as usize] } else { it }
            }];
        for (kind, count) in kinds.iter().flat_map(|it| [1, 5, 48, 61, 333].map(|n| (it, n))) {
            let draws = (0..count).map(|_| f64::from(kind(random.random_range(-1.0..1.0))));
            let values = Vec::from_iter(draws);
            assert_ranks_are_those_of_sorting::<i32>(&values);
            assert_ranks_are_those_of_sorting::<i64>(&values);
        }
    }
}
