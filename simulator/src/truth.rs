//! The instrument as it truly is, for comparison with what the pipeline finds.
//!
//! ```
//! use triplet_simulator::{Preset, Settings, Simulation};
//!
//! let truth = Simulation::new(Settings::new(Preset::Demo, 1))?.true_calibrations();
//! // Ten units, five moments in each, and 24 configurations.
//! assert_eq!(truth.len(), 10 * 5 * 24);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

use triplet_proto::v1::Configuration;

use crate::scanning::Channel;
use crate::simulation::Simulation;

/// One configuration at one moment.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TrueCalibration {
    /// The moment.
    pub obmt: f64,
    /// Its epoch, counted from 1.
    pub epoch: u32,
    /// The configuration.
    pub configuration: Configuration,
    /// C00, C10, C20, C01 and C11, in nm.
    pub coefficients: [f64; 5],
    /// The G_RVS zero point.
    pub zero_point: f64,
    /// The width of the LSF at 858 nm, in nm.
    pub fwhm: f64,
}

/// The straylight at one place, averaged over the observed units of an epoch.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TrueStraylight {
    /// Counted from 1.
    pub epoch: u32,
    /// 1 to 3.
    pub strip: u32,
    /// In degrees.
    pub solar_phase: f64,
    /// The CCD row, plus the share of that row's width.
    pub row_position: f64,
    /// In electrons per pixel per exposure.
    pub level: f64,
}

impl Simulation {
    /// Every configuration at five moments spread through each observed unit.
    pub fn true_calibrations(&self) -> Vec<TrueCalibration> {
        let times = self.plan.units.iter().flat_map(|unit| {
            [0.1, 0.3, 0.5, 0.7, 0.9].map(|share| unit.start + share * (unit.end - unit.start))
        });
        let at = |obmt: f64| {
            Channel::all().map(move |channel @ Channel { fov, row, strip }| TrueCalibration {
                obmt,
                epoch: self.plan.epoch(obmt).0 as u32 + 1,
                configuration: Configuration { fov, row, strip },
                coefficients: self.optics.dispersion(&self.plan, channel, obmt),
                zero_point: self.optics.zero_point(&self.plan, channel, obmt),
                fwhm: self.optics.shape(&self.plan, channel, obmt, 858.0).fwhm_nm(),
            })
        };
        times.flat_map(at).collect()
    }

    /// Every strip and epoch, on a grid of 2 degrees by a fifth of a row.
    pub fn true_straylight(&self) -> Vec<TrueStraylight> {
        let mut grid = Vec::new();
        for units in self
            .plan
            .units
            .chunk_by(|a, b| self.plan.epoch(a.start).0 == self.plan.epoch(b.start).0)
        {
            let time = units.iter().map(|unit| (unit.start + unit.end) / 2.0).sum::<f64>()
                / units.len() as f64;
            for (strip, cell) in
                (1..=3).flat_map(|strip| (0..180 * 20).map(move |cell| (strip, cell)))
            {
                let (phase, across) =
                    ((f64::from(cell % 180) + 0.5) / 180.0, (f64::from(cell / 180) + 0.5) / 20.0);
                grid.push(TrueStraylight {
                    epoch: self.plan.epoch(time).0 as u32 + 1,
                    strip,
                    solar_phase: 360.0 * phase,
                    row_position: 4.0 + 4.0 * across,
                    level: self.optics.straylight(&self.plan, strip, phase, across, time),
                });
            }
        }
        grid
    }
}
