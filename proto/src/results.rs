//! The science's results as messages, which are also the rows of every output table.

use triplet_science::transit::{
    Annotation, AtmosphericParameters, MethodResult, StellarParameters, TransitResult,
};
use triplet_science::{Library, MeanSpectrum, SourceResult};

use crate::v1;

/// Gaia DR3's numbers for the methods.
const FROM_TRANSIT_VELOCITIES: u32 = 1;
const FROM_COMBINED_CORRELATION: u32 = 2;
/// Triplet's own.
const FROM_CENTRE_OF_MASS: u32 = 3;

impl From<AtmosphericParameters> for v1::AtmosphericParameters {
    fn from(AtmosphericParameters { teff, logg, fe_h }: AtmosphericParameters) -> Self {
        Self { teff, logg: Some(logg), fe_h: Some(fe_h) }
    }
}

impl From<StellarParameters> for v1::StellarParameters {
    fn from(star: StellarParameters) -> Self {
        let (width, activity) = (star.ca_triplet_width_nm, star.ca_activity_index_nm);
        Self {
            teff: star.teff.map(|it| it.value),
            teff_error: star.teff.map(|it| it.error),
            logg: star.logg.map(|it| it.value),
            logg_error: star.logg.map(|it| it.error),
            fe_h: star.fe_h.map(|it| it.value),
            fe_h_error: star.fe_h.map(|it| it.error),
            alpha_fe: star.alpha_fe.map(|it| it.value),
            alpha_fe_error: star.alpha_fe.map(|it| it.error),
            ca_triplet_width: width.map(|it| it.value),
            ca_triplet_width_error: width.map(|it| it.error),
            ca_activity_index: activity.map(|it| it.value),
            ca_activity_index_error: activity.map(|it| it.error),
        }
    }
}

impl From<TransitResult> for v1::TransitResult {
    /// It lacks TodCor's template, which only the library can name.
    fn from(result: TransitResult) -> Self {
        Self::new(result, None)
    }
}

/// The second template and the rotations, if the transit is double-lined.
fn pair_of(result: &TransitResult, library: Option<&Library>) -> Option<v1::StellarPair> {
    let found = result.analysis.as_ref()?.double_lined?;
    let of_node = || Some(library?.nodes().get(found.node)?.parameters);
    let rotation = |star: usize| v1::Estimate {
        value: found.vsini_km_s[star],
        error: Some(found.vsini_errors_km_s[star]),
    };
    Some(v1::StellarPair {
        rv_template_secondary: result
            .companion()
            .map(|it| it.parameters)
            .or_else(of_node)
            .map(Into::into),
        vbroad_primary: Some(rotation(0)),
        vbroad_secondary: Some(rotation(1)),
        ..v1::StellarPair::default()
    })
}

impl v1::TransitResult {
    /// The row of a transit that was measured with `library`.
    pub fn new(result: TransitResult, library: Option<&Library>) -> Self {
        let (pair, companion) = (pair_of(&result, library), result.companion());
        let (velocity, snr, broadening) = (result.velocity(), result.snr(), result.broadening());
        let stellar_parameters = result.stellar_parameters().map(Into::into);
        let secondary = result.secondary_velocity();
        let TransitResult { transit, template, analysis, rejected_because } = result;
        let analysis = analysis.unwrap_or_default();
        let corrected = |method: &MethodResult| Some(transit.correct(method.merged?));
        let [fou, dir, mdm] = [&analysis.rv_fou, &analysis.rv_dir, &analysis.rv_mdm].map(corrected);
        Self {
            radial_velocity: velocity.map(|velocity| velocity.km_s),
            radial_velocity_error: velocity.map(|velocity| velocity.error_km_s),
            frame: v1::Frame::from(transit.reported_frame()).into(),
            rv_fou: fou.map(|it| it.km_s),
            rv_dir: dir.map(|it| it.km_s),
            rv_mdm: mdm.map(|it| it.km_s),
            rv_fou_error: fou.map(|it| it.error_km_s),
            rv_dir_error: dir.map(|it| it.error_km_s),
            rv_mdm_error: mdm.map(|it| it.error_km_s),
            grvs_mag: transit.grvs_mag,
            strips: Vec::new(),
            deblended_ccds: None,
            rv_template: template.map(Into::into),
            radial_velocity_secondary: secondary.map(|it| it.km_s),
            brightness_ratio: analysis.double_lined.map(|pair| pair.brightness_ratio),
            radial_velocity_secondary_error: secondary.map(|it| it.error_km_s),
            brightness_ratio_error: analysis.double_lined.map(|pair| pair.brightness_ratio_error),
            vbroad: broadening.map(|it| it.vbroad_km_s),
            vbroad_error: broadening.map(|it| it.vbroad_error_km_s),
            stellar_parameters,
            pair,
            radial_velocity_correlation: companion.map(|it| it.velocity_correlation),
            snr,
            flags: names(analysis.flags),
            rejected_because: names(rejected_because).concat(),
            transit: Some(transit.into()),
        }
    }

    /// The row of a transit of a run, with what its annotation adds.
    fn annotated(
        result: TransitResult,
        annotation: &Annotation,
        library: Option<&Library>,
    ) -> Self {
        let velocities = result.analysis.iter().flat_map(|it| it.velocity_per_ccd());
        let strips = annotation.strips.iter().zip(velocities).filter_map(|(&strip, velocity)| {
            let velocity = result.transit.correct(velocity?);
            let estimate = v1::Estimate { value: velocity.km_s, error: Some(velocity.error_km_s) };
            Some(v1::StripVelocity { strip: strip.into(), radial_velocity: Some(estimate) })
        });
        let (strips, row) = (strips.collect(), Self::new(result, library));
        Self {
            strips,
            deblended_ccds: (!annotation.strips.is_empty())
                .then_some(annotation.deblended_ccds.into()),
            transit: row.transit.map(|it| v1::Transit { bjd_tdb: annotation.bjd_tdb, ..it }),
            ..row
        }
    }
}

impl From<SourceResult> for v1::AnalysedSource {
    /// Its transits lack TodCor's template, which only the library can name.
    fn from(result: SourceResult) -> Self {
        Self::new(result, None)
    }
}

/// What a joint fit has found of a source's two stars.
fn joint_pair_of(result: &SourceResult) -> Option<v1::StellarPair> {
    let (pair, transit) =
        (result.pair?, result.transits.iter().find(|it| it.companion().is_some())?);
    let found = transit.analysis.as_ref()?.double_lined?;
    Some(v1::StellarPair {
        brightness_ratio: Some(v1::Estimate {
            value: found.brightness_ratio,
            error: Some(found.brightness_ratio_error),
        }),
        mass_ratio: Some(pair.mass_ratio.into()),
        sigma: Some(pair.sigma),
        ..pair_of(transit, None)?
    })
}

impl v1::AnalysedSource {
    /// The rows of a star that was measured with `library`.
    pub fn new(result: SourceResult, library: Option<&Library>) -> Self {
        let frame = result.velocity.map(|velocity| v1::Frame::from(velocity.frame));
        let (statistics, variability) = (result.statistics, result.statistics.variability);
        let broadening = result.broadening();
        let method = if result.combined.is_some() {
            FROM_COMBINED_CORRELATION
        } else if result.is_centre_of_mass {
            FROM_CENTRE_OF_MASS
        } else {
            FROM_TRANSIT_VELOCITIES
        };
        let is_deblended = |it: &&TransitResult| {
            result.annotations.of(&it.transit).is_some_and(|it| it.deblended_ccds > 0)
        };
        let deblended_count = result.used_transits().filter(is_deblended).count() as u32;
        let source = v1::SourceResult {
            rv_nb_deblended_transits: result.external_grvs_mag().map(|_| deblended_count),
            vbroad: broadening.map(|it| it.vbroad_km_s),
            vbroad_error: broadening.map(|it| it.vbroad_error_km_s),
            vbroad_nb_transits: broadening.map(|it| it.transits as u32),
            stellar_parameters: result.stellar_parameters().map(Into::into),
            pair: joint_pair_of(&result),
            orbit: result.orbit.as_ref().map(|solution| v1::Orbit {
                source_id: Some(result.source_id),
                designation: result.designation.clone(),
                ..v1::Orbit::new(solution, &[])
            }),
            source_id: result.source_id,
            radial_velocity: result.velocity.map(|velocity| velocity.km_s),
            radial_velocity_error: result.velocity.map(|velocity| velocity.error_km_s),
            frame: frame.unwrap_or_default().into(),
            rv_nb_transits: result.used_transits().count() as u32,
            rv_template: result.template.map(Into::into),
            grvs_mag: result.magnitude.map(|it| it.mag),
            grvs_mag_error: result.magnitude.and_then(|it| it.error),
            grvs_mag_nb_transits: result.magnitude.map(|it| it.transits as u32),
            rv_method_used: result.velocity.map(|_| method),
            rv_chisq_pvalue: variability.map(|it| it.chi_square_p_value),
            rv_renormalised_gof: variability.map(|it| it.goodness_of_fit),
            rv_amplitude_robust: variability.map(|it| it.robust_amplitude_km_s),
            rv_time_duration: statistics.duration_days,
            rv_visibility_periods_used: statistics.visibility_periods.map(|count| count as u32),
            rv_expected_sig_to_noise: statistics.expected_snr,
            flags: names(result.flags()),
            excluded_because: names(result.excluded_because),
            designation: result.designation,
        };
        let row = |it: TransitResult| {
            let annotation = result.annotations.of(&it.transit).cloned().unwrap_or_default();
            v1::TransitResult::annotated(it, &annotation, library)
        };
        Self { source: Some(source), transits: result.transits.into_iter().map(row).collect() }
    }
}

impl v1::MeanSpectrum {
    /// The fainter star of a pair, as a spectrum of its own.
    pub fn secondary(&self) -> Option<Self> {
        let (flux, flux_error) = (self.secondary_flux.clone(), self.secondary_flux_error.clone());
        let (secondary_flux, secondary_flux_error) = Default::default();
        (!flux.is_empty()).then_some(Self {
            flux,
            flux_error,
            secondary_flux,
            secondary_flux_error,
            ..*self
        })
    }

    /// The mean spectrum of a star.
    pub fn new(
        source_id: i64,
        MeanSpectrum { flux, flux_error, transits, ccds, deblended_ccds, secondary, .. }: MeanSpectrum,
    ) -> Self {
        let (secondary_flux, secondary_flux_error) =
            secondary.map(|it| (it.flux, it.flux_error)).unwrap_or_default();
        Self {
            source_id,
            flux,
            flux_error,
            combined_transits: transits as u32,
            combined_ccds: ccds as u32,
            deblended_ccds: deblended_ccds as u32,
            secondary_flux,
            secondary_flux_error,
        }
    }
}

pub(crate) fn names(values: impl IntoIterator<Item: Into<&'static str>>) -> Vec<String> {
    values.into_iter().map(|value| value.into().to_owned()).collect()
}
