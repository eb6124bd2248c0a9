//! The columns of a normalised spectrum, serialised without loss in about half their size.
//!
//! Floats that are close have bits that are close. So the differences of the bits are kept, and each
//! block of 32 takes as many bits as its largest needs.

use std::borrow::Cow;

use bitpacking::{BitPacker, BitPacker1x};
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

const BLOCK: usize = BitPacker1x::BLOCK_LEN;

/// A column's length, and its bytes.
#[derive(Serialize, Deserialize)]
struct Column<'a>(usize, #[serde(borrow, with = "serde_bytes")] Cow<'a, [u8]>);

/// Defines serde's two functions for floats that are differenced `$order` times.
macro_rules! differenced {
    ($order:literal) => {
        use super::*;

        pub(crate) fn serialize<S: Serializer>(values: &[f32], to: S) -> Result<S::Ok, S::Error> {
            Column(values.len(), pack::<$order>(values).into()).serialize(to)
        }

        pub(crate) fn deserialize<'de, D: Deserializer<'de>>(
            from: D,
        ) -> Result<Vec<f32>, D::Error> {
            let Column(len, bytes) = Column::deserialize(from)?;
            unpack::<$order>(len, &bytes).ok_or_else(|| D::Error::custom("a column is cut short"))
        }
    };
}

/// For fluxes and their errors.
pub(crate) mod noisy {
    differenced!(1);
}

/// For wavelengths, whose steps hardly change.
pub(crate) mod smooth {
    differenced!(2);
}

/// Eight to a byte.
pub(crate) mod flags {
    use super::*;

    pub(crate) fn serialize<S: Serializer>(flags: &[bool], to: S) -> Result<S::Ok, S::Error> {
        let byte = |eight: &[bool]| eight.iter().rfold(0, |byte, &it| byte << 1 | u8::from(it));
        Column(flags.len(), flags.chunks(8).map(byte).collect()).serialize(to)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<bool>, D::Error> {
        let Column(len, bytes) = Column::deserialize(from)?;
        if bytes.len() != len.div_ceil(8) {
            return Err(D::Error::custom("a column is cut short"));
        }
        Ok((0..len).map(|place| bytes[place / 8] >> (place % 8) & 1 == 1).collect())
    }
}

fn pack<const ORDER: usize>(values: &[f32]) -> Vec<u8> {
    let (packer, mut before) = (BitPacker1x::new(), [0u32; ORDER]);
    let mut bytes = Vec::with_capacity(size_of_val(values));
    for some in values.chunks(BLOCK) {
        let mut block = [0; BLOCK];
        for (slot, value) in block.iter_mut().zip(some) {
            let step = before.iter_mut().fold(value.to_bits(), |now, before| {
                now.wrapping_sub(std::mem::replace(before, now))
            });
            // The sign goes to the lowest bit, so that small steps of either sign are short.
            *slot = step << 1 ^ (step.cast_signed() >> 31).cast_unsigned();
        }
        let (width, mut packed) = (packer.num_bits(&block), [0; 4 * BLOCK]);
        let len = packer.compress(&block, &mut packed, width);
        bytes.push(width);
        bytes.extend(&packed[..len]);
    }
    bytes
}

fn unpack<const ORDER: usize>(len: usize, mut bytes: &[u8]) -> Option<Vec<f32>> {
    let (packer, mut before) = (BitPacker1x::new(), [0u32; ORDER]);
    let mut values = Vec::with_capacity(len.min(BLOCK * bytes.len()) + BLOCK);
    while values.len() < len {
        let width = *bytes.split_off_first().filter(|&&width| width <= 32)?;
        let (packed, mut block) = (bytes.split_off(..usize::from(width) * BLOCK / 8)?, [0; BLOCK]);
        packer.decompress(packed, &mut block, width);
        values.extend(block.map(|folded| {
            let step = folded >> 1 ^ (folded & 1).wrapping_neg();
            f32::from_bits(before.iter_mut().rfold(step, |step, before| {
                *before = before.wrapping_add(step);
                *before
            }))
        }));
    }
    values.truncate(len);
    Some(values)
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn any_bits_come_back_and_a_column_that_is_cut_short_is_refused() {
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        for len in [0, 1, 31, 32, 33, 1000] {
            let bits: Vec<u32> = (0..len).map(|_| random.random()).collect();
            let values: Vec<f32> = bits.iter().map(|&it| f32::from_bits(it)).collect();
            let (once, twice) = (pack::<1>(&values), pack::<2>(&values));
            for back in [unpack::<1>(len, &once), unpack::<2>(len, &twice)] {
                assert!(back.unwrap().iter().map(|it| it.to_bits()).eq(bits.iter().copied()));
            }
            assert!(len == 0 || unpack::<1>(len, &once[..once.len() - 1]).is_none());
        }
    }

    #[test]
    fn an_even_grid_takes_under_a_byte_a_sample() {
        let grid: Vec<f32> = (0..1024).map(|place| 4100.0 + 3.7 * place as f32).collect();
        assert!(pack::<2>(&grid).len() < grid.len());
    }
}
