//! The units that files give wavelengths in.

use crate::table::Name;

/// A unit of wavelength.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    /// 1e-9 m.
    Nanometre,
    /// 1e-10 m.
    Angstrom,
    /// 1e-6 m.
    Micron,
    /// The FITS standard's default.
    Metre,
}

/// Each unit's size in nm, and its spellings; the first is Triplet's.
const UNITS: [(Unit, f64, &[&str]); 4] = [
    (Unit::Nanometre, 1.0, &["nm", "nanometer", "nanometers", "nanometre", "nanometres"]),
    (Unit::Angstrom, 0.1, &["angstrom", "angstroms", "aa", "ang", "å", "ångström"]),
    (Unit::Micron, 1e3, &["micron", "microns", "um", "µm", "μm", "micrometer", "micrometers"]),
    (Unit::Metre, 1e9, &["m", "metre", "metres", "meter", "meters"]),
];

impl Unit {
    pub(super) fn all() -> impl Iterator<Item = Self> {
        UNITS.iter().map(|&(unit, _, _)| unit)
    }

    pub(super) fn in_nm(self) -> f64 {
        UNITS[self as usize].1
    }

    /// The unit that a column's name or a header card mentions.
    pub(super) fn mentioned_in(name: &Name) -> Option<Self> {
        UNITS.iter().find(|(_, _, spellings)| name.has(spellings)).map(|&(unit, _, _)| unit)
    }

    pub(super) fn name(self) -> &'static str {
        UNITS[self as usize].2[0]
    }
}
