//! How much one task takes on. A small run has small tasks, so that its work spreads. In a large one
//! they grow until single-transit analysis takes about ten seconds, which is also what memory allows.

use triplet_proto::v1::Part;

use crate::graph::Scope;

/// Tasks grow once a stage would have more than this many.
const TASKS_OF_A_STAGE: i64 = 512;
const FEWEST_TRANSITS: u64 = 256;
const MOST_TRANSITS: u64 = 8192;
/// What a transit usually takes, as an upload or calibrated. Larger spectra make smaller tasks.
const TRANSIT_BYTES: u64 = 16 << 10;
/// The measured stars of one task, whose rows go into Postgres in one transaction.
const STARS_BYTES: u64 = 8 << 20;
/// A shard of this many transits is never split.
const SMALL_SHARD: i64 = 2048;

/// The most parts that a task names, besides those that all share.
pub const MOST_PARTS: usize = 1024;
/// The most summaries, or other parts of a whole run, that meet in one task.
pub const FAN_IN: usize = 64;
/// What a merge reads. It must fit in a blob.
pub const MERGE_BYTES: u64 = 128 << 20;

/// What some parts come to, or the most that they may.
#[derive(Clone, Copy, Default)]
pub struct Load {
    pub items: i64,
    pub bytes: u64,
    pub parts: usize,
}

impl Load {
    /// The limit of a task, in a run that has so many transits to work on.
    pub fn of_task(scope: Scope, transits: i64) -> Self {
        let grain = grain(transits);
        match scope {
            Scope::Slots | Scope::CrowdedShard => Self::of_transits(grain.max(SMALL_SHARD)),
            Scope::Shards => Self::of_transits(grain.max(512)),
            Scope::Stars => Self { items: grain, bytes: STARS_BYTES, parts: MOST_PARTS },
            Scope::Summaries => Self { items: 256, bytes: MERGE_BYTES, parts: MOST_PARTS },
            Scope::Key => Self { items: i64::MAX, bytes: MERGE_BYTES, parts: MOST_PARTS },
            Scope::All => Self { items: i64::MAX, bytes: MERGE_BYTES, parts: FAN_IN },
            Scope::Transits | Scope::TransitsOfKey => Self::of_transits(grain),
        }
    }

    /// A shard is split if it has more items than the first of these, and more items or bytes than the second.
    pub fn of_shard(transits: i64) -> (i64, Self) {
        (SMALL_SHARD, Self::of_task(Scope::CrowdedShard, transits))
    }

    fn of_transits(items: i64) -> Self {
        Self { items, bytes: items as u64 * TRANSIT_BYTES, parts: MOST_PARTS }
    }

    /// The load with `parts` added.
    pub fn with(self, parts: &[Part]) -> Self {
        parts.iter().fold(self, |Self { items, bytes, parts }, part| Self {
            items: items + part.count,
            bytes: bytes + part.length,
            parts: parts + 1,
        })
    }

    pub fn is_within(self, limit: Self) -> bool {
        self.items <= limit.items && self.bytes <= limit.bytes && self.parts <= limit.parts
    }
}

/// In powers of two, so that a run on a few more transits cuts the same tasks and reuses them.
fn grain(transits: i64) -> i64 {
    let even = (transits / TASKS_OF_A_STAGE).max(1).cast_unsigned();
    even.next_power_of_two().clamp(FEWEST_TRANSITS, MOST_TRANSITS).cast_signed()
}
