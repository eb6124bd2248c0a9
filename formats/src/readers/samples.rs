//! Samples as a file has them, and the wavelengths that they span.

use triplet_science::instrument::Band;

use super::Unit;

/// A band is long if its width is more than this share of its wavelength. The RVS's is just short.
const LONG_BAND: f64 = 0.03;

/// One row of a table, or one pixel of an image.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sample {
    /// In the file's unit and medium.
    pub wavelength: f64,
    pub flux: f64,
    pub flux_error: f64,
    /// The order that the file puts it in.
    pub order: i64,
}

/// The least and the greatest wavelength of a spectrum, in the file's unit.
#[derive(Clone, Copy, Debug)]
pub(super) struct Span {
    pub least: f64,
    pub most: f64,
}

impl Span {
    /// Wavelengths that are not positive are padding.
    pub fn of(wavelengths: impl IntoIterator<Item = f64>) -> Option<Self> {
        let real = wavelengths.into_iter().filter(|&it| it > 0.0 && it.is_finite());
        real.map(|it| Self { least: it, most: it }).reduce(Self::with)
    }

    pub fn of_samples(samples: &[Sample]) -> Option<Self> {
        Self::of(samples.iter().map(|sample| sample.wavelength))
    }

    /// The span of both together.
    pub fn with(self, other: Self) -> Self {
        Self { least: self.least.min(other.least), most: self.most.max(other.most) }
    }

    /// What both cover. Its width is negative if that is nothing.
    pub fn shared_with(self, other: Self) -> Self {
        Self { least: self.least.max(other.least), most: self.most.min(other.most) }
    }

    pub fn width(self) -> f64 {
        self.most - self.least
    }

    /// The greatest share of `band` that it covers in any unit. Of a long band, a part is enough.
    pub fn share_of(self, band: Band) -> f64 {
        Unit::all().map(|unit| self.share_in(unit, band)).fold(0.0, f64::max)
    }

    pub fn reaches(self, band: Band) -> bool {
        self.share_of(band) > 0.0
    }

    /// The share of `band` that it covers if its wavelengths are in `unit`.
    pub fn share_in(self, unit: Unit, band: Band) -> f64 {
        let [least, most] = [band.start_nm(), band.end_nm()].map(|nm| nm / unit.in_nm());
        self.shared_with(Self { least, most }).width() / (most - least).min(LONG_BAND * most)
    }
}
