//! Air and vacuum wavelengths, which differ by 82 km/s at 860 nm.

use serde::{Deserialize, Serialize};

/// What wavelengths were measured in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Medium {
    /// As in space, and everywhere inside Triplet.
    #[default]
    Vacuum,
    /// Standard dry air.
    Air,
}

impl Medium {
    /// The vacuum wavelength of one given in this medium.
    pub fn to_vacuum_nm(self, wavelength_nm: f64) -> f64 {
        match self {
            Self::Vacuum => wavelength_nm,
            Self::Air => air_to_vacuum_nm(wavelength_nm),
        }
    }
}

/// Converts by the IAU's refractive index of air (Morton 2000), which holds above 200 nm.
pub fn air_to_vacuum_nm(air_nm: f64) -> f64 {
    let index = |vacuum_nm: f64| {
        let wavenumber_squared = (1000.0 / vacuum_nm).powi(2);
        1.0 + 8.342_54e-5
            + 2.406_147e-2 / (130.0 - wavenumber_squared)
            + 1.599_8e-4 / (38.9 - wavenumber_squared)
    };
    // The index is a function of the vacuum wavelength; a second pass leaves under 1 mm/s.
    air_nm * index(air_nm * index(air_nm))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_calcium_triplet_lands_on_its_tabulated_vacuum_wavelengths() {
        for (air, vacuum) in [(849.8023, 850.036), (854.2091, 854.444), (866.2141, 866.452)] {
            assert!((air_to_vacuum_nm(air) - vacuum).abs() < 5e-4);
        }
    }
}
