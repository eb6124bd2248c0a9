//! An array of pixels, seen as planes of rows that run along the dispersion.

use std::sync::Arc;

use crate::error::Parsed;
use crate::fits::{FitsFile, Hdu};
use crate::readers::MAX_SAMPLES;

/// An axis up to this long may count the kinds of array: wavelength, flux, error and so on.
pub(super) const MAX_PLANES: usize = 16;
/// The most pixels of an image whose rows run across its lines, which is read at once.
const MAX_TRANSPOSED_PIXELS: usize = 16 << 20;

#[derive(Clone)]
enum Pixels<'a> {
    InFile(Hdu<'a>),
    InMemory(Arc<[f64]>),
}

#[derive(Clone, Copy)]
struct Axis {
    count: usize,
    /// How many pixels lie between neighbours on it.
    step: usize,
}

#[derive(Clone)]
pub(in crate::readers) struct Image<'a> {
    pixels: Pixels<'a>,
    /// As messages name it.
    pub label: String,
    /// The FITS axis, counted from 1, along which the wavelength runs.
    pub(super) dispersion_axis: usize,
    /// What a user would call one of its planes.
    plane_word: &'static str,
    first: usize,
    samples: Axis,
    rows: Axis,
    planes: Axis,
}

impl<'a> Image<'a> {
    pub fn of(hdu: Hdu<'a>) -> Parsed<Self> {
        let axes = hdu.axes().ok_or_else(|| {
            format!("{} holds {}; choose the flux with --hdu", hdu.label(), hdu.summary())
        })?;
        let cards = hdu.cards();
        let is_spectral =
            |axis: &usize| super::roles::is_spectral(&cards, axis + 1) && axes[*axis] > 1;
        let stated = (0..axes.len()).find(is_spectral).filter(|&axis| axis > 0);
        let mut image = Self::shaped(Pixels::InFile(hdu), hdu.label(), axes, stated)?;
        if image.samples.step > 1 {
            let count = axes.iter().fold(1, |count, &length| length.saturating_mul(count));
            if count > MAX_TRANSPOSED_PIXELS {
                let limit = MAX_TRANSPOSED_PIXELS >> 20;
                return Err(format!(
                    "{} has more than {limit} million samples; split it",
                    hdu.label()
                ));
            }
            image.pixels = Pixels::InMemory(hdu.pixels(0, count)?.into());
        }
        Ok(image)
    }

    /// The extension of that name, which the layout must have.
    pub fn named(file: &'a FitsFile, name: &str) -> Parsed<Self> {
        Self::of(file.require(name)?)
    }

    /// `axes` are their lengths, the fastest first.
    pub(super) fn of_array(axes: &[usize], values: Vec<f64>) -> Parsed<Self> {
        Self::shaped(Pixels::InMemory(values.into()), "the array".to_owned(), axes, None)
    }

    fn shaped(
        pixels: Pixels<'a>,
        label: String,
        lengths: &[usize],
        stated: Option<usize>,
    ) -> Parsed<Self> {
        let step_of = |axis| lengths[..axis].iter().fold(1, |step, &it| it.saturating_mul(step));
        let axis = |it: usize| match lengths.get(it) {
            Some(&count) => Axis { count, step: step_of(it) },
            None => Axis { count: 1, step: 0 },
        };
        let dispersion = stated.or(lengths.iter().position(|&it| it > MAX_PLANES)).unwrap_or(0);
        let (rows, planes) = match dispersion {
            0 => (axis(1), axis(2)),
            1 if stated.is_some() => (axis(0), axis(2)),
            1 => (axis(2), axis(0)),
            _ => (axis(1), axis(0)),
        };
        let is_cube = dispersion >= 2 && stated.is_some() && step_of(dispersion) > 1;
        let samples = axis(dispersion);
        let has_more_axes = lengths.iter().enumerate().skip(3).any(|it| *it.1 > 1);
        if samples.count > MAX_SAMPLES
            || is_cube
            || has_more_axes
            || lengths.contains(&0)
            || lengths.is_empty()
        {
            return Err(format!(
                "{label} has shape {lengths:?}, and is not made of spectra of up to {MAX_SAMPLES} \
                 samples; extract the star's spectrum, or choose another image with --hdu"
            ));
        }
        let plane_word = if dispersion == 1 && lengths.len() == 2 { "column" } else { "plane" };
        Ok(Self {
            pixels,
            label,
            plane_word,
            dispersion_axis: dispersion + 1,
            first: 0,
            samples,
            rows,
            planes,
        })
    }

    pub fn length(&self) -> usize {
        self.samples.count
    }

    pub fn row_count(&self) -> usize {
        self.rows.count
    }

    pub fn plane_count(&self) -> usize {
        self.planes.count
    }

    /// This image, with each row as a plane and each plane as a row.
    #[must_use]
    pub fn with_rows_as_planes(self) -> Self {
        Self { rows: self.planes, planes: self.rows, plane_word: "row", ..self }
    }

    /// One plane, counted from 0.
    pub fn plane(&self, index: usize) -> Parsed<Self> {
        if index >= self.planes.count {
            return Err(format!(
                "{} has no plane {}, so it is not laid out as its kind is; choose the flux with \
                 --plane",
                self.label,
                index + 1
            ));
        }
        let label = match self.planes.count {
            1 => self.label.clone(),
            _ => format!("{} {} of {}", self.plane_word, index + 1, self.label),
        };
        let first = self.first + index * self.planes.step;
        Ok(Self { label, first, planes: Axis { count: 1, step: 0 }, ..self.clone() })
    }

    /// One row of the first plane, counted from 0. An image of one row gives that for any.
    pub fn row(&self, index: usize) -> Parsed<Vec<f64>> {
        let first = self.first + if self.rows.count == 1 { 0 } else { index * self.rows.step };
        match &self.pixels {
            Pixels::InFile(hdu) => hdu.pixels(first, self.samples.count),
            Pixels::InMemory(values) => {
                let row = values.iter().skip(first).step_by(self.samples.step.max(1));
                Ok(row.take(self.samples.count).copied().collect())
            }
        }
    }

    /// Whether it has a pixel for each of `flux`, or one row that serves all of its rows.
    pub(super) fn fits_beside(&self, flux: &Self) -> bool {
        self.length() == flux.length()
            && self.plane_count() == 1
            && [1, flux.row_count()].contains(&self.row_count())
    }
}
