//! Which columns of a table hold a spectrum.

use super::arrays::{Arrays, MaskSense};
use super::roles::{
    self, FLUX, MASK, MODELLED, Spread, WAVELENGTH, WAVENUMBER, is_error, is_flux, is_the_stars,
    is_wavelength,
};
use crate::error::Parsed;
use crate::readers::samples::Sample;
use crate::readers::{ColumnChoice, wavelength};
use crate::table::{Name, Table};

/// An error whose name has one of these is not the flux's.
const OTHER_QUANTITIES: &[&str] = &[
    "ra", "dec", "parallax", "pmra", "pmdec", "mag", "time", "rv", "vrad", "vel", "velocity",
    "berv", "vsini", "teff", "logg", "feh", "fe",
];

const ORDER: &[&str] = &["segment", "order", "echelleorder"];

#[derive(Clone, Copy, Default)]
pub(in crate::readers) struct Columns {
    /// Gaia's arrays come without.
    pub wavelength: Option<usize>,
    pub flux: usize,
    pub error: Option<usize>,
    pub mask: Option<(usize, MaskSense)>,
    pub sky: Option<usize>,
    pub order: Option<usize>,
    /// Whether a user or a layout has named them, so that there is no doubt.
    pub are_chosen: bool,
}

/// The columns of a layout, each as its spellings in lower case and without punctuation.
pub(in crate::readers) struct ColumnNames<'a> {
    pub wavelength: &'a [&'a str],
    pub flux: &'a [&'a str],
    pub error: &'a [&'a str],
    pub mask: &'a [&'a str],
    pub mask_sense: MaskSense,
    pub sky: &'a [&'a str],
}

impl ColumnNames<'_> {
    /// Their places, if the table has the wavelength and the flux.
    pub fn in_table(&self, table: &Table) -> Option<Columns> {
        Some(Columns {
            wavelength: Some(table.column(self.wavelength)?),
            flux: table.column(self.flux)?,
            error: table.column(self.error),
            mask: table.column(self.mask).map(|column| (column, self.mask_sense)),
            sky: table.column(self.sky),
            order: None,
            are_chosen: true,
        })
    }
}

impl Columns {
    /// The columns of a table without a header.
    pub(super) fn by_place(count: usize) -> Self {
        Self { wavelength: Some(0), flux: 1, error: (count == 3).then_some(2), ..Self::default() }
    }

    pub(super) fn named(names: &[Name]) -> Option<Self> {
        let all = |wanted: &dyn Fn(&Name) -> bool| {
            let mut found: Vec<(usize, &Name)> =
                names.iter().enumerate().filter(|it| wanted(it.1)).collect();
            found.sort_by_key(|(_, name)| (name.has(MODELLED), !name.is("flux")));
            found
        };
        let fluxes = all(&|name| is_flux(name) && is_the_stars(name));
        let (&(flux, flux_name), others) = fluxes.split_first()?;
        let others: Vec<&Name> = others.iter().map(|it| it.1).collect();
        let partner =
            |wanted: &dyn Fn(&Name) -> bool| roles::partner(flux_name, &others, all(wanted));
        let is_own_error = |name: &Name| is_error(name) && is_the_stars(name);
        let wavelengths = all(&|name| is_wavelength(name) && is_the_stars(name));
        let columns = Self {
            wavelength: roles::partner(flux_name, &[], wavelengths),
            flux,
            error: partner(&|name| is_own_error(name) && name.has(FLUX)).or_else(|| {
                partner(&|it| is_own_error(it) && !it.has(WAVELENGTH) && !it.has(OTHER_QUANTITIES))
            }),
            mask: mask_among(names),
            sky: partner(&|name| roles::is_sky(name) && !is_error(name) && !is_wavelength(name)),
            order: order_among(names),
            are_chosen: false,
        };
        let is_gaias = flux_name.is("flux") && names.iter().any(|name| name.is("sourceid"));
        (columns.wavelength.is_some() || is_gaias).then_some(columns)
    }

    /// The columns that `--columns` names, or the one that is not there.
    pub(super) fn chosen<'a>(choice: &'a ColumnChoice, names: &[Name]) -> Result<Self, &'a str> {
        let find = |wanted: &'a str| {
            let letters = |name: &Name| name.words().collect::<String>();
            let name = Name::new(wanted);
            let by_name = |is_it: &dyn Fn(&Name) -> bool| names.iter().position(is_it);
            by_name(&|it| name != Name::default() && letters(it) == letters(&name))
                .or(wanted
                    .parse()
                    .ok()
                    .filter(|it| (1..=names.len()).contains(it))
                    .map(|it: usize| it - 1))
                .ok_or(wanted)
        };
        let optional = |wanted: &'a str| (!wanted.is_empty()).then(|| find(wanted)).transpose();
        Ok(Self {
            wavelength: Some(find(&choice.wavelength)?),
            flux: find(&choice.flux)?,
            error: optional(&choice.error)?,
            mask: optional(&choice.mask)?.map(|column| (column, MaskSense::of(&names[column]))),
            sky: optional(&choice.sky)?,
            order: order_among(names),
            are_chosen: true,
        })
    }

    /// A warning for each column that was chosen among others only by its place.
    pub(super) fn doubts(&self, table: &Table) -> Vec<String> {
        let (names, titles) = (table.names(), table.titles());
        let doubt = |chosen: Option<usize>, what: &str, is_such: fn(&Name) -> bool| {
            let chosen = chosen.filter(|&it| !self.are_chosen && !names[it].is(what))?;
            let is_rival = |name: &Name| is_such(name) && is_the_stars(name) && !name.has(MODELLED);
            let rival = (0..names.len()).find(|&it| it != chosen && is_rival(&names[it]))?;
            let (chosen, rival) = (&titles[chosen], &titles[rival]);
            Some(format!(
                "the {what} is taken from {chosen} and not {rival}; to be sure, pass --columns"
            ))
        };
        let of_flux = doubt(Some(self.flux), "flux", is_flux);
        doubt(self.wavelength, "wavelength", is_wavelength).into_iter().chain(of_flux).collect()
    }

    /// The samples, given the `numbers` of a column.
    pub(super) fn samples(
        &self,
        names: &[Name],
        counts_waves: bool,
        numbers: impl Fn(usize) -> Parsed<Vec<f64>>,
    ) -> Parsed<Vec<Sample>> {
        let of = |column: Option<usize>| column.map_or(Ok(Vec::new()), &numbers);
        let mut arrays = Arrays {
            flux: numbers(self.flux)?,
            wavelength: of(self.wavelength)?,
            error: of(self.error)?,
            // A column that only mentions the sky need not hold numbers.
            sky: of(self.sky).unwrap_or_default(),
            order: of(self.order)?,
        };
        if counts_waves {
            arrays.wavelength.iter_mut().for_each(|it| *it = wavelength::nm_of_wavenumber(*it));
        } else if self.wavelength.is_some_and(|column| is_logarithm(&names[column])) {
            // A header may say log over plain wavelengths that are evenly spaced in it.
            let logarithms = arrays.wavelength.iter_mut().filter(|it| (2.0..12.0).contains(*it));
            logarithms.for_each(|it| *it = wavelength::of_logarithm(*it));
        }
        if let Some(spread) = self.error.map(|column| Spread::of(&names[column])) {
            arrays.error.iter_mut().for_each(|value| *value = spread.to_sigma(*value));
        }
        arrays.into_samples()
    }

    /// Where each array is, as `triplet inspect` shows it.
    pub(super) fn places(&self, table: &Table) -> Vec<(&'static str, String)> {
        let place = |column: usize| match table.titles()[column].as_str() {
            title if title.starts_with("column ") => title.to_owned(),
            title => format!("column {title}"),
        };
        let error = self.error.map(|it| Spread::of(&table.names()[it]).describe(&place(it)));
        let places = [
            ("wavelength", self.wavelength.map(place)),
            ("flux", Some(place(self.flux))),
            ("error", error),
            ("mask", self.mask.map(|it| place(it.0))),
            ("sky", self.sky.map(place)),
        ];
        places.into_iter().filter_map(|(array, place)| Some((array, place?))).collect()
    }
}

pub(super) fn is_logarithm(name: &Name) -> bool {
    name.has(&["loglam", "log", "log10", "ln"])
}

/// Whether a column of that name and unit holds wavenumbers.
pub(super) fn counts_waves(name: &Name, unit: &Name) -> bool {
    let is_inverse_cm = |words: &Name| words.has(&["cm"]) && words.has(&["1"]);
    name.has(WAVENUMBER) || name.is("wavenumber") || is_inverse_cm(name) || is_inverse_cm(unit)
}

fn mask_among(names: &[Name]) -> Option<(usize, MaskSense)> {
    let column = MASK.iter().find_map(|word| names.iter().position(|name| name.is(word)))?;
    Some((column, MaskSense::of(&names[column])))
}

fn order_among(names: &[Name]) -> Option<usize> {
    names.iter().position(|name| ORDER.iter().any(|word| name.is(word)))
}
