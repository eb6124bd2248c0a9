//! Shards: the groups of stars whose transits must meet in one task.
//!
//! A shard is a range of *hashed* source ids, so shards stay even when stars crowd one HEALPix cell
//! or ids are not Gaia's. They form a tree. A task that writes transits splits them among the 32
//! children of one shard, and a child that grows too large is split again. Each pass costs at most
//! 32 reads a task, so reads grow with the data and not as batches times shards.
//!
//! ```
//! use triplet_proto::shard::{ROOT, child, holding, parent};
//!
//! let shard = child(ROOT, 1_535_964_555_128_078_720);
//! assert_eq!(parent(shard), ROOT);
//! assert_eq!(holding(1_535_964_555_128_078_720).next(), Some(shard));
//! ```

use std::iter::successors;
use std::ops::Range;

const DIGIT_BITS: u32 = 5;

/// A shard this deep holds one star in a billion, and is not split however many transits that has.
const MAX_DEPTH: u32 = 6;

/// The shard of all stars. A child's key is its parent's followed by five bits of the hash.
pub const ROOT: i64 = 1;

/// The child of `shard` that holds `source_id`.
pub fn child(shard: i64, source_id: i64) -> i64 {
    // The finaliser of SplitMix64, in which every bit of the id moves every bit of the hash.
    let mut hash = source_id as u64;
    hash = (hash ^ (hash >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    hash = (hash ^ (hash >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    hash ^= hash >> 31;
    let digit = (hash << (depth(shard) * DIGIT_BITS)) >> (u64::BITS - DIGIT_BITS);
    shard << DIGIT_BITS | digit as i64
}

/// The shard that `shard` was split from.
pub fn parent(shard: i64) -> i64 {
    shard >> DIGIT_BITS
}

/// The shards that hold `source_id`, from a child of the root down.
pub fn holding(source_id: i64) -> impl Iterator<Item = i64> {
    successors(Some(ROOT), move |&shard| can_split(shard).then(|| child(shard, source_id))).skip(1)
}

/// The shards that `shard` lies within.
pub fn ancestors(shard: i64) -> impl Iterator<Item = i64> {
    successors(Some(shard), |&shard| (shard > ROOT).then(|| parent(shard))).skip(1)
}

/// Whether `shard` may be split further.
pub fn can_split(shard: i64) -> bool {
    depth(shard) < MAX_DEPTH
}

/// The shards that lie `depth` levels below the root.
pub fn at_depth(depth: u32) -> Range<i64> {
    ROOT << (depth * DIGIT_BITS)..ROOT << (depth * DIGIT_BITS + 1)
}

fn depth(shard: i64) -> u32 {
    shard.max(ROOT).ilog2() / DIGIT_BITS
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stars_of_one_healpix_cell_spread_evenly_at_two_levels() {
        let mut counts = std::collections::HashMap::<i64, u32>::new();
        for source_id in (0..102_400).map(|i| (77 << 35) + (i << 7)) {
            let shard = child(child(ROOT, source_id), source_id);
            assert_eq!(parent(parent(shard)), ROOT);
            *counts.entry(shard).or_default() += 1;
        }
        assert_eq!(counts.len(), 1024);
        assert!(counts.values().all(|count| (55..=145).contains(count)));
    }
}
