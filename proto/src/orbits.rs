//! Orbits as messages, and the epochs that a star's transits give one.

use triplet_science::orbit::{self, Elements, Epoch, Solution, Velocity};
use triplet_science::recipe::OrbitSettings;
use triplet_science::transit::Estimate;
use triplet_science::units::Obmt;

use crate::results::names;
use crate::v1;

impl From<Estimate> for v1::Estimate {
    fn from(Estimate { value, error, .. }: Estimate) -> Self {
        Self { value, error: error.is_finite().then_some(error) }
    }
}

impl v1::Orbit {
    /// The row of a solution, as yet of no star. `instruments` has the name of each by its number.
    pub fn new(solution: &Solution, instruments: &[String]) -> Self {
        let orbit = solution.orbit.as_ref();
        // A circular orbit's are 0, and have no error.
        let shape = |place: usize| {
            Some(orbit?.eccentricity_and_argument.map(|it| it[place].into()).unwrap_or_default())
        };
        let mass = |star: usize| Some(orbit?.minimum_masses?[star].into());
        let (velocity, derivative) = (solution.velocity_km_s.map(Into::into), |it: usize| {
            solution.derivatives.get(it).copied().map(Into::into)
        });
        let offset = |&(number, offset): &(usize, Estimate)| v1::InstrumentOffset {
            instrument: instruments.get(number).cloned().unwrap_or_default(),
            number: number as u32,
            offset: Some(offset.into()),
        };
        Self {
            source_id: None,
            designation: String::new(),
            nss_solution_type: solution.type_name().unwrap_or_default(),
            period: orbit.map(|it| it.period_days.into()),
            t_periastron: orbit.map(|it| it.periastron_day.into()),
            eccentricity: shape(0),
            arg_periastron: shape(1),
            center_of_mass_velocity: velocity.filter(|_| orbit.is_some()),
            semi_amplitude_primary: orbit.map(|it| it.primary_km_s.into()),
            semi_amplitude_secondary: orbit.and_then(|it| it.secondary_km_s).map(Into::into),
            mass_ratio: orbit.and_then(|it| it.mass_ratio).map(Into::into),
            conf_spectro_period: solution.confidence,
            mass_function: orbit.map(|it| it.mass_function.into()),
            minimum_mass_primary: mass(0),
            minimum_mass_secondary: mass(1),
            rival_period: solution.rival_period_days,
            flags: names(solution.flags.iter().copied()),
            rv_n_obs_primary: solution.velocity_counts[0] as u32,
            rv_n_obs_secondary: solution.velocity_counts[1] as u32,
            rv_n_outliers: solution.wild_epochs.len() as u32,
            rv_n_swapped: solution.swapped_epochs.len() as u32,
            goodness_of_fit: solution.goodness_of_fit,
            residual_rms: solution.residual_rms_km_s,
            t_reference: solution.kind.map(|_| solution.reference_day),
            mean_velocity: velocity.filter(|_| orbit.is_none()),
            first_deriv_velocity: derivative(0),
            second_deriv_velocity: derivative(1),
            instrument_offsets: solution.offsets_km_s.iter().map(offset).collect(),
        }
    }

    /// The shape and the timing of its curve, if it is an orbit.
    pub fn elements(&self) -> Option<Elements> {
        Some(Elements {
            period_days: self.period?.value,
            periastron_day: self.t_periastron?.value,
            eccentricity: self.eccentricity?.value,
            arg_periastron_deg: self.arg_periastron?.value,
        })
    }

    /// The primary's velocity on a day, and the secondary's if it has an orbit, on the first instrument.
    pub fn velocities_on(&self, day: f64) -> Option<(f64, Option<f64>)> {
        let value = |it: Option<v1::Estimate>| it.map(|it| it.value);
        let Some(elements) = self.elements() else {
            let days = day - self.t_reference?;
            let [slope, bend] = [self.first_deriv_velocity, self.second_deriv_velocity]
                .map(|it| value(it).unwrap_or(0.0));
            return Some((value(self.mean_velocity)? + days * (slope + bend * days / 2.0), None));
        };
        let (systemic, curve) = (value(self.center_of_mass_velocity)?, elements.curve(day));
        let secondary =
            value(self.semi_amplitude_secondary).map(|amplitude| systemic - amplitude * curve);
        Some((systemic + value(self.semi_amplitude_primary)? * curve, secondary))
    }
}

impl v1::AnalysedSource {
    /// The epochs that its orbit was solved from, to be drawn with it.
    pub fn epochs(&self, settings: &OrbitSettings) -> Vec<Epoch> {
        let epoch = |result: &v1::TransitResult| {
            let transit = result.transit.as_ref()?;
            let day = transit.bjd_tdb.or(transit.obmt.map(|it| Obmt(it).julian_date()))?;
            let velocity = |km_s: Option<f64>, error_km_s: Option<f64>| {
                Some(Velocity { km_s: km_s?, error_km_s: error_km_s? })
            };
            let mut epoch =
                Epoch::single(day, velocity(result.radial_velocity, result.radial_velocity_error)?);
            epoch.secondary =
                velocity(result.radial_velocity_secondary, result.radial_velocity_secondary_error);
            Some(epoch)
        };
        let counted = self
            .transits
            .iter()
            .filter(|it| ["", "double_lined"].contains(&it.rejected_because.as_str()));
        orbit::without_blends(counted.filter_map(epoch).collect(), settings)
    }
}
