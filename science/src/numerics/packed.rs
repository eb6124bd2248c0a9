//! Columns of samples, serialised as one run of little-endian bytes. That is a copy, where a
//! sequence is a call for each sample.

use std::borrow::Cow;

use serde::Serializer;
use serde::de::{Deserializer, Error};

/// A value of `N` bytes.
pub(crate) trait Packed<const N: usize>: Copy {
    fn packed(self) -> [u8; N];
    fn unpacked(bytes: [u8; N]) -> Self;
}

impl Packed<2> for u16 {
    fn packed(self) -> [u8; 2] {
        self.to_le_bytes()
    }

    fn unpacked(bytes: [u8; 2]) -> Self {
        Self::from_le_bytes(bytes)
    }
}

impl Packed<4> for f32 {
    fn packed(self) -> [u8; 4] {
        self.to_le_bytes()
    }

    fn unpacked(bytes: [u8; 4]) -> Self {
        Self::from_le_bytes(bytes)
    }
}

pub(crate) fn serialize<const N: usize, T: Packed<N>, S: Serializer>(
    values: &[T],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    let bytes: Vec<[u8; N]> = values.iter().map(|it| it.packed()).collect();
    serializer.serialize_bytes(bytes.as_flattened())
}

pub(crate) fn deserialize<'de, const N: usize, T: Packed<N>, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Vec<T>, D::Error> {
    let bytes: Cow<[u8]> = serde_bytes::deserialize(deserializer)?;
    match bytes.as_chunks() {
        (values, []) => Ok(values.iter().map(|&bytes| T::unpacked(bytes)).collect()),
        _ => Err(D::Error::custom("a column ends within a sample")),
    }
}
