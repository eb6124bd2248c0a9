//! The spectra in one image, with the planes and the extensions that go with it.

use super::arrays::MaskSense;
use super::fibres::FibreTable;
use super::image::Image;
use super::planes::{self, Planes};
use super::roles::{self, Role, Spread};
use super::stack::Stack;
use super::wcs::Wavelengths;
use crate::cards::Cards;
use crate::error::Parsed;
use crate::fits::{FitsFile, Hdu};
use crate::readers::Selection;
use crate::readers::found::Found;
use crate::readers::samples::Span;
use crate::readers::segments::are_one_spectrum;
use crate::table::Name;
use triplet_science::instrument::Band;

/// What the rows of a stack are.
enum Rows {
    Orders,
    /// Only this one is wanted.
    One(usize),
    Fibres(FibreTable),
}

pub(super) struct ImageSpectra<'a> {
    stack: Stack<'a>,
    rows: Rows,
    /// The wavelengths that it covers.
    pub span: Option<Span>,
}

impl<'a> ImageSpectra<'a> {
    pub fn of(file: &'a FitsFile, hdu: Hdu<'a>, selection: &Selection) -> Parsed<Self> {
        let planes = planes::choose(Image::of(hdu)?, &hdu.cards(), selection)?;
        let partners = Partners::of(file, hdu, &planes.flux);
        let scale = planes.wavelength.clone().or_else(|| Some(partners.find(Role::Wavelength)?.0));
        let mut stack = match scale {
            Some(scale) => Stack::on_scale_of(planes.flux.clone(), scale, hdu),
            None => Stack::on_header_scale(planes.flux.clone(), hdu)?,
        };
        if Role::of(&Name::new(hdu.name())).may_be_the_star() {
            stack.error = partners.find(Role::Error).map(|(image, name)| (image, Spread::of(name)));
            stack.mask =
                partners.find(Role::Mask).map(|(image, name)| (image, MaskSense::of(name)));
            stack.sky = partners.find(Role::Sky).map(|it| it.0);
        }
        let count = stack.row_count();
        Self::with_planes(stack, planes, selection.band, || FibreTable::in_file(file, count))
    }

    /// An array that has no header, so that its wavelengths must be among its rows.
    pub fn of_array(image: Image<'a>, selection: &Selection) -> Parsed<Self> {
        let planes = planes::choose(image, &Cards::default(), selection)?;
        let scale = planes.wavelength.clone().ok_or(
            "no row or column of the array holds wavelengths; stack wavelength, flux and error, or \
             choose them by number with --columns",
        )?;
        let stack = Stack::new(planes.flux.clone(), Wavelengths::Image(scale), Found::default());
        Self::with_planes(stack, planes, selection.band, || Ok(FibreTable::default()))
    }

    fn with_planes(
        mut stack: Stack<'a>,
        planes: Planes<'a>,
        band: Band,
        fibre_table: impl FnOnce() -> Parsed<FibreTable>,
    ) -> Parsed<Self> {
        stack.error = planes.error.or(stack.error);
        stack.mask = planes.mask.or(stack.mask);
        stack.sky = planes.sky.or(stack.sky);
        stack.shared.warnings.extend(planes.warnings);
        let spans = stack.spans()?;
        let rows = match planes.only_row {
            Some(row) => Rows::One(row),
            None if stack.row_count() == 1 || are_one_spectrum(&spans, band) => Rows::Orders,
            None => {
                let table = fibre_table()?;
                let are_apertures = ["APNUM2", "APID2"].iter().any(|it| stack.shared.cards.has(it))
                    || matches!(stack.wavelengths, Wavelengths::Multispec(_));
                if !table.exists() && !are_apertures && stack.error.is_none() {
                    stack.shared.warnings.push(format!(
                        "each of the {} rows of {} is taken as a star of its own, which is a guess; \
                         if only one is the star's flux, choose it with --plane",
                        stack.row_count(),
                        stack.flux.label,
                    ));
                }
                Rows::Fibres(table)
            }
        };
        Ok(Self { stack, rows, span: spans.into_iter().reduce(Span::with) })
    }

    pub fn count(&self) -> usize {
        if matches!(self.rows, Rows::Fibres(_)) { self.stack.row_count() } else { 1 }
    }

    /// One of its spectra, counted from 0.
    pub fn spectrum(&self, index: usize) -> Parsed<Found> {
        match &self.rows {
            Rows::Orders => self.stack.orders(),
            Rows::One(row) => self.stack.row(*row),
            Rows::Fibres(table) => Ok(table.describe(self.stack.row(index)?, index)),
        }
    }
}

/// The other images of a file that have the shape of a flux.
struct Partners<'a> {
    flux: Name,
    /// Each with its name and its role, the nearest behind the flux first.
    others: Vec<(Hdu<'a>, Name, Role)>,
    shape: Image<'a>,
}

impl<'a> Partners<'a> {
    fn of(file: &'a FitsFile, flux: Hdu<'a>, shape: &Image<'a>) -> Self {
        /// In a file of many slits, the arrays of one lie within so many HDUs of its flux.
        const REACH: usize = 32;
        let is_alike = |hdu: &Hdu<'_>| {
            let version = |hdu: &Hdu<'_>| hdu.own_cards().number("EXTVER");
            hdu.axes().is_some_and(|axes| axes.contains(&shape.length()))
                && version(hdu).zip(version(&flux)).is_none_or(|(a, b)| a == b)
        };
        let behind = file.hdus().skip(flux.index + 1);
        let before = file.hdus().take(flux.index).skip(flux.index.saturating_sub(REACH));
        let near = behind.take(REACH).chain(before).filter(is_alike);
        let named = |hdu: Hdu<'a>| {
            let name = Name::new(hdu.name());
            let role = Role::of(&name);
            (hdu, name, role)
        };
        Self {
            flux: Name::new(flux.name()),
            others: near.map(named).collect(),
            shape: shape.clone(),
        }
    }

    fn find(&self, role: Role) -> Option<(Image<'a>, &Name)> {
        let with_role = |is_wanted: &dyn Fn(Role) -> bool| {
            Vec::from_iter(self.others.iter().filter(|it| is_wanted(it.2)))
        };
        let fluxes: Vec<&Name> = with_role(&Role::may_be_the_star).iter().map(|it| &it.1).collect();
        let candidates = with_role(&|it| it == role).into_iter().filter_map(|(hdu, name, _)| {
            let image = Image::of(*hdu).ok().filter(|image| image.fits_beside(&self.shape))?;
            Some(((image, name), name))
        });
        roles::partner(&self.flux, &fluxes, candidates)
    }
}

/// Whether an image is a spectrum in its own right, and not some array beside the first.
pub(super) fn stands_alone(hdu: Hdu<'_>) -> bool {
    Role::of(&Name::new(hdu.name())) == Role::Flux || super::wcs::has_scale(hdu.own_cards())
}
