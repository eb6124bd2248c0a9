//! A fit as it is drawn: the spectra with their template, and the correlation function.

use super::method::Measurement;
use crate::recipe::Sta;
use crate::steps::sta;
use crate::units::{SpectroscopicVelocity, velocity_of_shift, wavelength_nm};

/// What a velocity was read from.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FitView {
    /// A spectrum for each CCD or echelle order.
    pub spectra: Vec<ComparedSpectrum>,
    /// Velocities in the reported frame, each with its Pearson coefficient.
    pub correlation: Vec<(f64, f64)>,
}

/// Normalised samples, and the template at the measured velocity.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ComparedSpectrum {
    /// The observed wavelengths, in vacuum.
    pub wavelength_nm: Vec<f64>,
    /// The normalised flux at each wavelength.
    pub flux: Vec<f32>,
    /// The template's flux at each wavelength.
    pub template: Vec<f32>,
}

impl FitView {
    /// Where no velocity was found, the template is drawn at the highest peak.
    pub(super) fn of(measurement: &Measurement<'_>, settings: &Sta) -> Self {
        let &Measurement { ref result, ref spectra, ref template, shift_km_s } = measurement;
        let templates = template.generate_for(spectra);
        let shift_km_s =
            shift_km_s.unwrap_or_else(|| sta::highest_peak(spectra, &templates, settings).0);
        let mut compared = Vec::new();
        for (spectrum, template) in spectra.iter().zip(&templates) {
            for order in sta::matched(spectrum, template, shift_km_s).orders {
                let log_wavelengths =
                    order.samples.log_wavelength_km_s().iter().map(|&it| f64::from(it));
                compared.push(ComparedSpectrum {
                    wavelength_nm: log_wavelengths.clone().map(wavelength_nm).collect(),
                    template: log_wavelengths.map(|it| template.at(it - shift_km_s)).collect(),
                    flux: order.samples.flux.clone(),
                });
            }
        }
        let reported = |(shift_km_s, pearson)| {
            let velocity =
                SpectroscopicVelocity { km_s: velocity_of_shift(shift_km_s), error_km_s: 0.0 };
            (result.transit.correct(velocity).km_s, pearson)
        };
        let correlation =
            sta::correlation_function(spectra, &templates, settings).map(reported).collect();
        Self { spectra: compared, correlation }
    }
}
