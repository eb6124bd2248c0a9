//! The columns of the catalogue: of `measure`, of `transits.csv` and of `sources.csv`.

use triplet_proto::v1::{Estimate, Frame, SourceResult, Transit, TransitResult};

use super::declaration::{Declared, KM_S, Meaning, integer, real, text};
use super::{Cell, Column};

// The columns that spectra and stars both have.
const SOURCE_ID: Meaning =
    integer("source_id", "The star's id; a negative one was made by Triplet");
const RADIAL_VELOCITY: Meaning =
    real("radial_velocity", KM_S, "Radial velocity, in the stated frame");
const RADIAL_VELOCITY_ERROR: Meaning =
    real("radial_velocity_error", KM_S, "Error of the radial velocity");
const RV_TEMPLATE_TEFF: Meaning =
    real("rv_template_teff", "K", "Effective temperature of the template");
const RV_TEMPLATE_LOGG: Meaning =
    real("rv_template_logg", "", "Logarithm of the template's gravity in cm/s2");
const RV_TEMPLATE_FE_H: Meaning =
    real("rv_template_fe_h", "", "Metallicity of the template, in dex");
const VBROAD: Meaning = real("vbroad", KM_S, "Broadening of the lines, as a rotation");
const FRAME: Meaning =
    text("frame", "What the velocities are relative to: observed, barycentric or rest");
const FLAGS: Meaning = text("flags", "Reasons for doubt, separated by bars");
const DESIGNATION: Meaning = text("designation", "The star's name");
const VBROAD_ERROR: Meaning =
    real("vbroad_error", KM_S, "Error of the broadening, from noise alone");

/// The table of `measure`: a row for each spectrum.
pub fn measure_columns() -> Vec<Column<TransitResult>> {
    measured().columns()
}

/// `transits.csv`: a row for each transit of a run.
pub fn transit_columns() -> Vec<Column<TransitResult>> {
    transits().columns()
}

/// `sources.csv`: a row for each star of a run.
pub fn source_columns() -> Vec<Column<SourceResult>> {
    sources().columns()
}

/// What each of `columns` holds. One that is not of the catalogue is written as text.
pub(super) fn meanings_of<Row>(columns: &[Column<Row>]) -> Vec<Meaning> {
    let mut tables =
        [transits().meanings(), sources().meanings(), super::binary_columns::orbits().meanings()];
    // Where two tables share a name, the meaning is that of the table that these columns are.
    tables
        .sort_by_key(|table| !table.iter().map(|it| it.name).eq(columns.iter().map(|it| it.name)));
    let known = tables.concat();
    let meaning = |name| known.iter().find(|it| it.name == name).copied().unwrap_or(text(name, ""));
    columns.iter().map(|column| meaning(column.name)).collect()
}

pub(super) fn measured() -> Declared<TransitResult> {
    Declared::<TransitResult>::new()
        .column(text("file", "The file that the spectrum came from"), |r| {
            of_transit(r, |t| Cell::text(&t.file))
        })
        .column(SOURCE_ID, |r| of_transit(r, |t| Cell::integer(t.source_id)))
        .column(RADIAL_VELOCITY, |r| km_s(r.radial_velocity))
        .column(RADIAL_VELOCITY_ERROR, |r| km_s(r.radial_velocity_error))
        .column(real("rv_fou", KM_S, "Velocity by cross-correlation in Fourier space"), |r| {
            km_s(r.rv_fou)
        })
        .column(real("rv_dir", KM_S, "Velocity by Pearson correlation"), |r| km_s(r.rv_dir))
        .column(real("rv_mdm", KM_S, "Velocity by minimum distance"), |r| km_s(r.rv_mdm))
        .column(RV_TEMPLATE_TEFF, |r| Cell::real(r.rv_template.map(|t| t.teff), 0))
        .column(RV_TEMPLATE_LOGG, |r| Cell::real(r.rv_template.and_then(|t| t.logg), 2))
        .column(RV_TEMPLATE_FE_H, |r| Cell::real(r.rv_template.and_then(|t| t.fe_h), 2))
        .column(
            real(
                "radial_velocity_secondary",
                KM_S,
                "Velocity of the fainter star of a double-lined spectrum",
            ),
            |r| km_s(r.radial_velocity_secondary),
        )
        .column(
            real("brightness_ratio", "", "Depth of the fainter star's lines over the brighter's"),
            |r| Cell::real(r.brightness_ratio, 3),
        )
        .column(VBROAD, |r| Cell::real(r.vbroad, 2))
        .column(real("snr", "", "Median signal-to-noise ratio of a sample"), |r| {
            Cell::real(r.snr, 2)
        })
        .column(text("medium", "What the wavelengths were taken to be: air or vacuum"), |r| {
            of_transit(r, |t| Cell::text(&t.medium().name()))
        })
        .column(FRAME, |r| frame(r.frame()))
        .column(FLAGS, |r| Cell::text(&r.flags.join("|")))
        .column(DESIGNATION, |r| of_transit(r, |t| Cell::text(&t.designation)))
        .column(
            real("barycentric_correction", KM_S, "The correction that was added to the velocities"),
            |r| of_transit(r, |t| km_s(t.barycentric_correction)),
        )
        .column(VBROAD_ERROR, |r| Cell::real(r.vbroad_error, 2))
        .column(
            real("radial_velocity_secondary_error", KM_S, "Error of the fainter star's velocity"),
            |r| km_s(r.radial_velocity_secondary_error),
        )
        .column(real("brightness_ratio_error", "", "Error of the brightness ratio"), |r| {
            Cell::real(r.brightness_ratio_error, 3)
        })
        .column(
            text("rejected_because", "Why the transit has no part in its star's velocity"),
            |r| Cell::text(&r.rejected_because),
        )
        .column(real("bjd_tdb", "d", "Barycentric Julian date of mid-exposure, in TDB"), |r| {
            of_transit(r, |t| Cell::real(t.bjd_tdb, 7))
        })
        .with_stellar_parameters()
        .with_second_star()
        .column(real("rv_fou_error", KM_S, "Error of `rv_fou`"), |r| km_s(r.rv_fou_error))
        .column(real("rv_dir_error", KM_S, "Error of `rv_dir`"), |r| km_s(r.rv_dir_error))
        .column(real("rv_mdm_error", KM_S, "Error of `rv_mdm`"), |r| km_s(r.rv_mdm_error))
}

/// The columns of `measure`, behind those that say which transit it is.
pub(super) fn transits() -> Declared<TransitResult> {
    let Declared(mut measured) = measured();
    let place = |name| measured.iter().position(|it| it.0.name == name).unwrap_or(0);
    let (source_id, flags, reason) =
        (place("source_id"), place("flags"), place("rejected_because"));
    // Here the reason stands right behind the flags.
    measured[flags + 1..=reason].rotate_right(1);
    let mut table = Declared(vec![measured.remove(source_id)])
        .column(
            integer("transit_id", "The transit's id; a negative one was made by Triplet"),
            |r| of_transit(r, |t| Cell::integer(t.transit_id)),
        )
        .column(real("obmt", "", "Gaia's mission time, in revolutions of six hours"), |r| {
            of_transit(r, |t| Cell::real(t.obmt, 7))
        })
        .column(integer("fov", "Gaia's field of view"), |r| of_transit(r, |t| Cell::integer(t.fov)))
        .column(integer("row", "Gaia's CCD row"), |r| of_transit(r, |t| Cell::integer(t.row)));
    table.0.extend(measured);
    table
        .column(
            real(
                "radial_velocity_correlation",
                "",
                "Correlation of the errors of two velocities from a joint fit",
            ),
            |r| Cell::real(r.radial_velocity_correlation, 4),
        )
        .column(
            real("rv_strip_1", KM_S, "Median of the three methods on the CCD of strip 1 alone"),
            |r| km_s(of_strip(r, 1).map(|it| it.value)),
        )
        .column(real("rv_strip_1_error", KM_S, "Error of `rv_strip_1`"), |r| {
            km_s(of_strip(r, 1).and_then(|it| it.error))
        })
        .column(
            real("rv_strip_2", KM_S, "Median of the three methods on the CCD of strip 2 alone"),
            |r| km_s(of_strip(r, 2).map(|it| it.value)),
        )
        .column(real("rv_strip_2_error", KM_S, "Error of `rv_strip_2`"), |r| {
            km_s(of_strip(r, 2).and_then(|it| it.error))
        })
        .column(
            real("rv_strip_3", KM_S, "Median of the three methods on the CCD of strip 3 alone"),
            |r| km_s(of_strip(r, 3).map(|it| it.value)),
        )
        .column(real("rv_strip_3_error", KM_S, "Error of `rv_strip_3`"), |r| {
            km_s(of_strip(r, 3).and_then(|it| it.error))
        })
        .column(
            real("grvs_mag", "mag", "Median magnitude of the transit's CCDs in the RVS band"),
            |r| Cell::real(r.grvs_mag, 4),
        )
        .column(
            integer("deblended_ccds", "CCDs whose spectra were separated from another window's"),
            |r| Cell::integer(r.deblended_ccds),
        )
}

pub(super) fn sources() -> Declared<SourceResult> {
    Declared::<SourceResult>::new()
        .column(SOURCE_ID, |r| Cell::Integer(r.source_id))
        .column(RADIAL_VELOCITY, |r| km_s(r.radial_velocity))
        .column(RADIAL_VELOCITY_ERROR, |r| km_s(r.radial_velocity_error))
        .column(integer("rv_nb_transits", "Transits that are not rejected"), |r| {
            Cell::Integer(r.rv_nb_transits.into())
        })
        .column(RV_TEMPLATE_TEFF, |r| Cell::real(r.rv_template.map(|t| t.teff), 0))
        .column(RV_TEMPLATE_LOGG, |r| Cell::real(r.rv_template.and_then(|t| t.logg), 2))
        .column(RV_TEMPLATE_FE_H, |r| Cell::real(r.rv_template.and_then(|t| t.fe_h), 2))
        .column(real("grvs_mag", "mag", "Median magnitude of the transits in the RVS band"), |r| {
            Cell::real(r.grvs_mag, 4)
        })
        .column(
            text(
                "excluded_because",
                "The publication filters that the source fails, separated by bars",
            ),
            |r| Cell::text(&r.excluded_because.join("|")),
        )
        .column(FRAME, |r| frame(r.frame()))
        .column(FLAGS, |r| Cell::text(&r.flags.join("|")))
        .column(DESIGNATION, |r| Cell::text(&r.designation))
        .column(
            integer(
                "rv_method_used",
                "1 if combined from the transits' velocities, 2 if read from their sum, 3 if of a centre of mass",
            ),
            |r| Cell::integer(r.rv_method_used),
        )
        .column(
            real("rv_chisq_pvalue", "", "Probability that a constant star would scatter as much"),
            |r| Cell::real(r.rv_chisq_pvalue, 8),
        )
        .column(
            real("rv_renormalised_gof", "", "The scatter's goodness of fit beside like stars', as a Gaussian deviate"),
            |r| Cell::real(r.rv_renormalised_gof, 3),
        )
        .column(
            real(
                "rv_amplitude_robust",
                KM_S,
                "Range of the transits' velocities, without outliers",
            ),
            |r| km_s(r.rv_amplitude_robust),
        )
        .column(real("rv_time_duration", "d", "Time from the first transit to the last"), |r| {
            Cell::real(r.rv_time_duration, 4)
        })
        .column(
            integer(
                "rv_visibility_periods_used",
                "Groups of transits, separated by four days or more",
            ),
            |r| Cell::integer(r.rv_visibility_periods_used),
        )
        .column(
            real(
                "rv_expected_sig_to_noise",
                "",
                "Signal-to-noise ratio of a sample, all spectra together",
            ),
            |r| Cell::real(r.rv_expected_sig_to_noise, 2),
        )
        .column(real("grvs_mag_error", "mag", "Error of the median magnitude"), |r| {
            Cell::real(r.grvs_mag_error, 4)
        })
        .column(integer("grvs_mag_nb_transits", "Transits in the median magnitude"), |r| {
            Cell::integer(r.grvs_mag_nb_transits)
        })
        .column(VBROAD, |r| Cell::real(r.vbroad, 2))
        .column(VBROAD_ERROR, |r| Cell::real(r.vbroad_error, 2))
        .column(integer("vbroad_nb_transits", "Transits that the broadening was fitted to"), |r| {
            Cell::integer(r.vbroad_nb_transits)
        })
        .with_stellar_parameters()
        .with_second_star()
        .with_joint_fit()
        .column(integer("rv_nb_deblended_transits", "Those of `rv_nb_transits` that have a deblended CCD"), |r| Cell::integer(r.rv_nb_deblended_transits))
}

fn of_strip(result: &TransitResult, strip: u32) -> Option<Estimate> {
    result.strips.iter().find(|it| it.strip == strip)?.radial_velocity
}

fn of_transit(result: &TransitResult, cell: impl Fn(&Transit) -> Cell) -> Cell {
    result.transit.as_ref().map_or(Cell::Null, cell)
}

fn km_s(value: Option<f64>) -> Cell {
    Cell::real(value, 4)
}

fn frame(frame: Frame) -> Cell {
    if frame == Frame::Unspecified { Cell::Null } else { Cell::Text(frame.name()) }
}
