//! Images that lie side by side, of flux, wavelength, error, mask and sky. Their rows are the
//! orders of one spectrum, or the fibres of many.

use triplet_science::spectra::Medium;

use super::arrays::{Arrays, MaskSense};
use super::fibres::FibreTable;
use super::image::Image;
use super::roles::Spread;
use super::wcs::{self, Wavelengths};
use crate::error::Parsed;
use crate::fits::{FitsFile, Hdu};
use crate::readers::found::{Found, Sourced};
use crate::readers::samples::Span;
use crate::readers::segments::coincides_with_any;
use crate::readers::sink::{MAX_SPECTRA, Sink, too_many_spectra};
use crate::readers::wavelength::medium_mentioned_in;
use crate::readers::{MAX_SAMPLES, Unit, header};
use crate::table::Name;

pub(in crate::readers) struct Stack<'a> {
    pub flux: Image<'a>,
    pub wavelengths: Wavelengths<'a>,
    pub error: Option<(Image<'a>, Spread)>,
    pub mask: Option<(Image<'a>, MaskSense)>,
    /// The sky that has been subtracted.
    pub sky: Option<Image<'a>>,
    /// What all of its rows share: cards, description and warnings.
    pub shared: Found,
}

/// The extensions of a layout, by their names. Any but the flux may be left out, and one that a
/// file lacks is done without. Without `wavelength`, the flux's header gives the scale.
#[derive(Default)]
pub(in crate::readers) struct Extensions<'n> {
    pub flux: &'n str,
    pub wavelength: &'n str,
    /// The first that the file has. Its name says whether it is a variance.
    pub error: &'n [&'n str],
    /// 0 marks a good sample.
    pub mask: &'n str,
    pub sky: &'n str,
}

impl Extensions<'_> {
    pub fn in_file<'a>(&self, file: &'a FitsFile) -> Parsed<Stack<'a>> {
        let hdu = match self.flux {
            "PRIMARY" => file.primary(),
            name => file.require(name)?,
        };
        let mut stack = match self.wavelength {
            "" => Stack::on_header_scale(Image::of(hdu)?, hdu)?,
            name => Stack::on_scale_of(Image::of(hdu)?, Image::named(file, name)?, hdu),
        };
        let optional = |name: &str| file.find(name).map(Image::of).transpose();
        if let Some(name) = self.error.iter().find(|name| file.find(name).is_some()) {
            stack.error = optional(name)?.map(|image| (image, Spread::of(&Name::new(name))));
        }
        stack.mask = optional(self.mask)?.map(|image| (image, MaskSense::ZeroIsGood));
        stack.sky = optional(self.sky)?;
        Ok(stack)
    }
}

impl<'a> Stack<'a> {
    /// A flux whose wavelengths the header of `hdu` gives.
    pub fn on_header_scale(flux: Image<'a>, hdu: Hdu<'a>) -> Parsed<Self> {
        let mut shared = shared_by(hdu);
        let wavelengths = wcs::wavelengths(&flux, &mut shared)?;
        Ok(Self::new(flux, wavelengths, shared))
    }

    /// A flux whose wavelengths are in another image, and whose cards are those of `hdu`.
    pub fn on_scale_of(flux: Image<'a>, wavelengths: Image<'a>, hdu: Hdu<'a>) -> Self {
        let mut shared = shared_by(hdu);
        let (name, source) =
            (Name::new(&wavelengths.label), format!("the name of {}", wavelengths.label));
        shared.said.medium = medium_mentioned_in(&name).map(|it| Sourced::new(it, &source));
        shared.said.frame = header::frame::mentioned_in(&name).map(|it| Sourced::new(it, &source));
        shared.said.unit = Unit::mentioned_in(&name).map(|it| Sourced::new(it, &source));
        Self::new(flux, Wavelengths::Image(wavelengths), shared)
    }

    pub(super) fn new(flux: Image<'a>, wavelengths: Wavelengths<'a>, shared: Found) -> Self {
        Self { flux, wavelengths, error: None, mask: None, sky: None, shared }
    }

    pub fn row_count(&self) -> usize {
        self.flux.row_count()
    }

    fn wavelengths(&self, row: usize) -> Parsed<Vec<f64>> {
        match &self.wavelengths {
            Wavelengths::Shared(wavelengths) => Ok(wavelengths.clone()),
            Wavelengths::Image(image) => self.beside(image, row),
            Wavelengths::Multispec(solutions) => solutions.wavelengths(row, self.flux.length()),
        }
    }

    fn beside(&self, image: &Image<'_>, row: usize) -> Parsed<Vec<f64>> {
        if !image.fits_beside(&self.flux) {
            return Err(format!(
                "{} and {} differ in shape, so the file is not laid out as its kind is; choose the \
                 flux with --hdu",
                self.flux.label, image.label
            ));
        }
        image.row(row)
    }

    /// The wavelengths that each row covers, up to the first that shows them to be fibres.
    pub(super) fn spans(&self) -> Parsed<Vec<Span>> {
        let mut spans = Vec::new();
        for row in 0..self.row_count().min(MAX_SPECTRA) {
            spans.extend(Span::of(self.wavelengths(row)?));
            if coincides_with_any(&spans) {
                break;
            }
        }
        Ok(spans)
    }

    /// One row, counted from 0, as a spectrum.
    pub fn row(&self, row: usize) -> Parsed<Found> {
        let of =
            |image: Option<&Image<'_>>| image.map_or(Ok(Vec::new()), |it| self.beside(it, row));
        let mut arrays = Arrays {
            flux: self.flux.row(row)?,
            wavelength: self.wavelengths(row)?,
            error: of(self.error.as_ref().map(|it| &it.0))?,
            sky: of(self.sky.as_ref())?,
            order: Vec::new(),
        };
        if let Some((_, spread)) = self.error {
            arrays.error.iter_mut().for_each(|value| *value = spread.to_sigma(*value));
        }
        let mut found = Found { samples: arrays.into_samples()?, ..self.shared.clone() };
        if let Some((mask, sense)) = &self.mask {
            let doubt =
                sense.apply_array(&self.beside(mask, row)?, &mask.label, &mut found.samples);
            found.warnings.extend(doubt);
        }
        found.arrays.extend(self.places());
        Ok(found)
    }

    /// All rows, as the orders of one spectrum.
    pub fn orders(&self) -> Parsed<Found> {
        if self.row_count().saturating_mul(self.flux.length()) > MAX_SAMPLES {
            let label = &self.flux.label;
            return Err(format!("{label} has more than {MAX_SAMPLES} samples; cut it to the band"));
        }
        let mut found = self.row(0)?;
        for row in 1..self.row_count() {
            found.join(self.row(row)?);
        }
        Ok(found)
    }

    /// Gives each row as a spectrum of its own, after `adapt` has seen it with its number.
    pub fn give_fibres(
        &self,
        table: &FibreTable,
        sink: &mut Sink<'_>,
        mut adapt: impl FnMut(&mut Found, usize) -> Parsed<()>,
    ) -> Parsed<()> {
        if self.row_count() > MAX_SPECTRA {
            return Err(too_many_spectra());
        }
        (0..self.row_count()).try_for_each(|row| {
            let mut found = table.describe(self.row(row)?, row);
            adapt(&mut found, row)?;
            sink.spectrum(found)
        })
    }

    fn places(&self) -> impl Iterator<Item = (&'static str, String)> {
        let wavelength = match &self.wavelengths {
            Wavelengths::Image(image) => Some(image.label.clone()),
            // The header's scale has noted its own cards.
            _ => None,
        };
        let places = [
            ("wavelength", wavelength),
            ("flux", Some(self.flux.label.clone())),
            ("error", self.error.as_ref().map(|(image, spread)| spread.describe(&image.label))),
            ("mask", self.mask.as_ref().map(|it| it.0.label.clone())),
            ("sky", self.sky.as_ref().map(|it| it.label.clone())),
        ];
        places.into_iter().filter_map(|(array, place)| Some((array, place?)))
    }
}

fn shared_by(hdu: Hdu<'_>) -> Found {
    let mut shared = Found { cards: hdu.cards(), ..Found::default() };
    shared.said.usual_medium = Some(Sourced::new(Medium::Air, "the header does not say"));
    shared
}
