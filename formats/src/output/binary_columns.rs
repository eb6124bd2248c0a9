//! The columns of binary stars: those that a double-lined spectrum or star adds, and `orbits.csv`.

use triplet_proto::v1::{Orbit, SourceResult, StellarPair, TransitResult};

use super::declaration::{Declared, KM_S, integer, real, text};
use super::{Cell, Column};

/// Declares a value and, behind it, its error. `$of` gives its `Estimate` from the row `$row`.
macro_rules! estimates {
    ($table:expr, $row:ident, $(($name:literal, $unit:expr, $decimals:literal, $description:literal, $of:expr),)*) => {
        $table$(
            .column(real($name, $unit, $description), |$row| Cell::real($of.map(|it| it.value), $decimals))
            .column(real(concat!($name, "_error"), $unit, concat!("Error of `", $name, "`")), |$row| {
                Cell::real($of.and_then(|it| it.error), $decimals)
            })
        )*
    };
}

/// A row that may be of two stars.
pub(super) trait OfPair {
    fn pair(&self) -> StellarPair;
}

impl OfPair for TransitResult {
    fn pair(&self) -> StellarPair {
        self.pair.unwrap_or_default()
    }
}

impl OfPair for SourceResult {
    fn pair(&self) -> StellarPair {
        self.pair.unwrap_or_default()
    }
}

impl<Row: OfPair> Declared<Row> {
    /// Appends the second template, and the rotations of both stars.
    pub fn with_second_star(self) -> Self {
        let table = self
            .column(
                real(
                    "rv_template_teff_secondary",
                    "K",
                    "Effective temperature of the fainter star's template",
                ),
                |r| Cell::real(r.pair().rv_template_secondary.map(|it| it.teff), 0),
            )
            .column(
                real(
                    "rv_template_logg_secondary",
                    "",
                    "Logarithm of that template's gravity in cm/s2",
                ),
                |r| Cell::real(r.pair().rv_template_secondary.and_then(|it| it.logg), 2),
            )
            .column(
                real("rv_template_fe_h_secondary", "", "Metallicity of that template, in dex"),
                |r| Cell::real(r.pair().rv_template_secondary.and_then(|it| it.fe_h), 2),
            );
        estimates!(
            table,
            r,
            (
                "vbroad_primary",
                KM_S,
                2,
                "Rotation of the brighter of two stars",
                r.pair().vbroad_primary
            ),
            (
                "vbroad_secondary",
                KM_S,
                2,
                "Rotation of the fainter of two stars",
                r.pair().vbroad_secondary
            ),
        )
    }
}

impl Declared<SourceResult> {
    /// Appends what a joint fit tells of a pair.
    pub fn with_joint_fit(self) -> Self {
        estimates!(
            self,
            r,
            (
                "brightness_ratio",
                "",
                3,
                "Depth of the fainter star's lines over the brighter's",
                r.pair().brightness_ratio
            ),
            (
                "mass_ratio",
                "",
                4,
                "The fainter star's mass over the brighter's, without an orbit",
                r.pair().mass_ratio
            ),
        )
        .column(
            real(
                "double_lined_sigma",
                "",
                "Significance of the second star in all transits together",
            ),
            |r| Cell::real(r.pair().sigma, 1),
        )
    }
}

/// `orbits.csv`: a row for each star whose velocities were solved.
pub fn orbit_columns() -> Vec<Column<Orbit>> {
    orbits().columns()
}

pub(super) fn orbits() -> Declared<Orbit> {
    let table = Declared::<Orbit>::new()
        .column(integer("source_id", "The star's id; a negative one was made by Triplet"), |r| {
            Cell::integer(r.source_id)
        })
        .column(text("nss_solution_type", "The kind of curve that its velocities follow"), |r| {
            Cell::text(&r.nss_solution_type)
        });
    let table = estimates!(
        table,
        r,
        ("period", "d", 8, "Period", r.period),
        (
            "t_periastron",
            "d",
            6,
            "Time of periastron or, in a circular orbit, of the primary's greatest velocity",
            r.t_periastron
        ),
        ("eccentricity", "", 6, "Eccentricity", r.eccentricity),
        ("arg_periastron", "deg", 4, "The primary's argument of periastron", r.arg_periastron),
        (
            "center_of_mass_velocity",
            KM_S,
            5,
            "Systemic velocity of an orbit",
            r.center_of_mass_velocity
        ),
        (
            "semi_amplitude_primary",
            KM_S,
            5,
            "The primary's semi-amplitude",
            r.semi_amplitude_primary
        ),
        (
            "semi_amplitude_secondary",
            KM_S,
            5,
            "The secondary's semi-amplitude",
            r.semi_amplitude_secondary
        ),
        ("mass_ratio", "", 5, "The secondary's mass over the primary's", r.mass_ratio),
    )
    .column(real("conf_spectro_period", "", "Probability that the period is the right one"), |r| {
        Cell::real(r.conf_spectro_period, 5)
    });
    let table = estimates!(
        table,
        r,
        ("mass_function", "solMass", 9, "(M2 sin i)^3 / (M1 + M2)^2", r.mass_function),
        ("minimum_mass_primary", "solMass", 6, "M1 sin^3 i", r.minimum_mass_primary),
        ("minimum_mass_secondary", "solMass", 6, "M2 sin^3 i", r.minimum_mass_secondary),
    )
    .column(real("rival_period", "d", "The most probable other period"), |r| {
        Cell::real(r.rival_period, 8)
    })
    .column(text("flags", "Reasons for doubt, separated by bars"), |r| {
        Cell::text(&r.flags.join("|"))
    })
    .column(text("designation", "The star's name"), |r| Cell::text(&r.designation))
    .column(integer("rv_n_obs_primary", "The primary's velocities in the fit"), |r| {
        Cell::count(r.rv_n_obs_primary)
    })
    .column(integer("rv_n_obs_secondary", "The secondary's velocities in the fit"), |r| {
        Cell::count(r.rv_n_obs_secondary)
    })
    .column(integer("rv_n_outliers", "Epochs that were left out as wild"), |r| {
        Cell::count(r.rv_n_outliers)
    })
    .column(integer("rv_n_swapped", "Epochs at which the two stars were changed over"), |r| {
        Cell::count(r.rv_n_swapped)
    })
    .column(real("goodness_of_fit", "", "Chi-square of the fit, as a Gaussian deviate"), |r| {
        Cell::real(r.goodness_of_fit, 3)
    })
    .column(real("residual_rms", KM_S, "Rms of the primary's residuals"), |r| {
        Cell::real(r.residual_rms, 4)
    })
    .column(real("t_reference", "d", "The mean epoch"), |r| Cell::real(r.t_reference, 6));
    estimates!(
        table,
        r,
        (
            "mean_velocity",
            KM_S,
            5,
            "Velocity at the mean epoch, if there is no orbit",
            r.mean_velocity
        ),
        (
            "first_deriv_velocity",
            "km/(s.d)",
            9,
            "Slope of a trend at the mean epoch",
            r.first_deriv_velocity
        ),
        (
            "second_deriv_velocity",
            "km/(s.d**2)",
            12,
            "Second derivative of a trend",
            r.second_deriv_velocity
        ),
    )
    .column(
        text(
            "instrument_offsets",
            "Each instrument's zero point less the first's, in km/s, separated by bars",
        ),
        |r| {
            let offsets = r.instrument_offsets.iter().map(|it| {
                let offset = it.offset.unwrap_or_default();
                format!("{}: {:.4} +- {:.4}", it.instrument, offset.value, offset.error())
            });
            Cell::text(&offsets.collect::<Vec<_>>().join("|"))
        },
    )
}
