//! The calibrations that a run found, against the instrument as it is.

use triplet_proto::COEFFICIENTS;
use triplet_proto::v1::{Calibrations, Configuration, ScatterCell};
use triplet_science::numerics::statistics::mean;

use super::{Figure, rms, worst};
use crate::optics::{nominal_eta, wavelength_nm};
use crate::scanning::{Channel, LIGHT_KM_S};
use crate::simulation::Simulation;
use crate::truth::{TrueCalibration, TrueStraylight};

impl Simulation {
    pub(super) fn score_calibrations(&self, found: &Calibrations) -> Vec<Figure> {
        // The scale takes up a real spectrum's own shift, and its broad lines say less of the LSF.
        let is_synthetic = self.settings.truth_spectra.is_empty();
        let truth = self.true_calibrations();
        let of_channel = |channel: Channel| {
            truth.iter().filter(move |it| it.configuration == configuration(channel))
        };
        let trend = |truth: &TrueCalibration, quantity: &str| {
            let mut trends = found.trends.iter();
            let trend = trends.find(|it| {
                (it.epoch, it.configuration, it.quantity.as_str())
                    == (truth.epoch, Some(truth.configuration), quantity)
            });
            Some(trend?.at(truth.obmt))
        };
        let wavelength = Channel::all().map(|channel| {
            let residuals = of_channel(channel).filter_map(|truth| {
                let coefficients: Vec<f64> =
                    COEFFICIENTS.iter().map(|name| trend(truth, name)).collect::<Option<_>>()?;
                Some(scale_error_km_s(channel, coefficients.try_into().ok()?, truth.coefficients))
            });
            rms(&residuals.collect::<Vec<_>>())
        });
        let zero_point = Channel::all().map(|channel| {
            rms(&of_channel(channel)
                .filter_map(|it| Some(trend(it, "zero_point")? - it.zero_point))
                .collect::<Vec<_>>())
        });
        let width = found.line_spreads.iter().map(|fitted| {
            let same = truth.iter().filter(|it| {
                (it.epoch, Some(it.configuration)) == (fitted.epoch, fitted.configuration)
            });
            100.0 * (fitted.fwhm / mean(same.map(|it| it.fwhm)) - 1.0)
        });
        let followed = truth.iter().filter_map(|truth| {
            let fitted = found.line_spreads.iter().find(|it| {
                (it.epoch, it.configuration) == (truth.epoch, Some(truth.configuration))
            })?;
            Some(100.0 * (fitted.fwhm * trend(truth, "lsf_width")? / truth.fwhm - 1.0))
        });
        let is_mapped = |it: &TrueStraylight| {
            it.level > 0.0 && (it.epoch == 1 || !found.straylight_levels.is_empty())
        };
        let straylight = self.true_straylight().into_iter().filter(is_mapped);
        let straylight =
            straylight.map(|it| 100.0 * (mapped(&found.scatter_map, &it) / it.level - 1.0));
        let followed: Vec<f64> = followed.collect();
        let in_time = (!followed.is_empty()).then(|| {
            Figure::new(
                "LSF width through time, rms",
                &followed,
                rms,
                "%",
                is_synthetic.then_some(1.0),
            )
        });
        let mut figures = vec![
            Figure::new(
                "wavelength scale, rms of the worst configuration",
                &wavelength.collect::<Vec<_>>(),
                worst,
                "km/s",
                is_synthetic.then_some(0.15),
            ),
            Figure::new(
                "zero point, rms of the worst configuration",
                &zero_point.collect::<Vec<_>>(),
                worst,
                "mag",
                Some(0.01),
            ),
            Figure::new(
                "LSF width, worst configuration and epoch",
                &width.collect::<Vec<_>>(),
                worst,
                "%",
                is_synthetic.then_some(2.0),
            ),
            Figure::new("scatter map, rms", &straylight.collect::<Vec<_>>(), rms, "%", Some(5.0)),
        ];
        figures.extend(in_time);
        figures
    }
}

fn configuration(Channel { fov, row, strip }: Channel) -> Configuration {
    Configuration { fov, row, strip }
}

/// The rms difference of two dispersion laws, over the band and the width of the CCD.
fn scale_error_km_s(channel: Channel, found: [f64; 5], truth: [f64; 5]) -> f64 {
    let points = (0..24).flat_map(|nm| {
        (0..10).map(move |across| (846.5 + f64::from(nm), f64::from(across) / 5.0 - 0.9))
    });
    let residuals = points.map(|(nm, across)| {
        let angles = [nominal_eta(channel, nm), channel.zeta(across)];
        LIGHT_KM_S
            * (wavelength_nm(found, channel, angles) / wavelength_nm(truth, channel, angles) - 1.0)
    });
    rms(&residuals.collect::<Vec<_>>())
}

/// The exported map at a place, bilinear as the manual gives it.
fn mapped(cells: &[ScatterCell], at: &TrueStraylight) -> f64 {
    let cells: Vec<_> =
        cells.iter().filter(|cell| (cell.epoch, cell.strip) == (at.epoch, at.strip)).collect();
    let rows: Vec<_> = cells.chunk_by(|a, b| a.row_position == b.row_position).collect();
    let Some(last) = rows.len().checked_sub(2) else { return f64::NAN };
    let below = rows
        .partition_point(|row| row[0].row_position <= at.row_position)
        .saturating_sub(1)
        .min(last);
    let [low, high] = [rows[below], rows[below + 1]].map(|row| {
        let place = (at.solar_phase / 360.0 + 1.0) * row.len() as f64 - 0.5;
        let [left, right] = [0, 1].map(|next| row[(place as usize + next) % row.len()].level);
        (row[0].row_position, left + place.fract() * (right - left))
    });
    low.1 + (at.row_position - low.0) / (high.0 - low.0) * (high.1 - low.1)
}
