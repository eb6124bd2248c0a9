//! Reading a whole recipe from its TOML table, a section or a limit at a time.
//!
//! The derived readers would do the same. But on the one for `Verification`, with its many pairs
//! of limits, LLVM's vectoriser spends seven minutes of every optimised build.

use serde::de::DeserializeOwned;
use toml::Table;

use super::{Recipe, Verification};

/// The recipe in a table that has every setting, or what is wrong with one of them.
pub(super) fn recipe(mut settings: Table) -> Result<Recipe, String> {
    let settings = &mut settings;
    Ok(Recipe {
        format_version: take(settings, "format_version")?,
        name: take(settings, "name")?,
        base: take(settings, "base")?,
        selection: take(settings, "selection")?,
        reduction: take(settings, "reduction")?,
        calibration: take(settings, "calibration")?,
        normalisation: take(settings, "normalisation")?,
        sky: take(settings, "sky")?,
        templates: take(settings, "templates")?,
        sta: take(settings, "sta")?,
        fit: take(settings, "fit")?,
        todcor: take(settings, "todcor")?,
        quality: take(settings, "quality")?,
        mta: take(settings, "mta")?,
        binary: take(settings, "binary")?,
        orbit: take(settings, "orbit")?,
        publication: take(settings, "publication")?,
        verification: verification(&mut take(settings, "verification")?)?,
    })
}

#[inline(never)]
fn verification(settings: &mut Table) -> Result<Verification, String> {
    Ok(Verification {
        min_count: take(settings, "min_count")?,
        noise_sigma: take(settings, "noise_sigma")?,
        event_sigma: take(settings, "event_sigma")?,
        bright_grvs_mag: take(settings, "bright_grvs_mag")?,
        lost_at_ingestion: take(settings, "lost_at_ingestion")?,
        lost_at_extraction: take(settings, "lost_at_extraction")?,
        lost_at_analysis: take(settings, "lost_at_analysis")?,
        standards: take(settings, "standards")?,
        coverage: take(settings, "coverage")?,
        unsolved_share: take(settings, "unsolved_share")?,
        line_residual_km_s: take(settings, "line_residual_km_s")?,
        jump_km_s: take(settings, "jump_km_s")?,
        bad_attitude_revolutions: take(settings, "bad_attitude_revolutions")?,
        method_difference_km_s: take(settings, "method_difference_km_s")?,
        offset_km_s: take(settings, "offset_km_s")?,
        sample_offset_km_s: take(settings, "sample_offset_km_s")?,
        transit_scatter_km_s: take(settings, "transit_scatter_km_s")?,
        source_scatter_km_s: take(settings, "source_scatter_km_s")?,
        error_ratio: take(settings, "error_ratio")?,
        uneven_background_share: take(settings, "uneven_background_share")?,
        hot_columns: take(settings, "hot_columns")?,
        rejected_lsfs: take(settings, "rejected_lsfs")?,
        magnitude_offset: take(settings, "magnitude_offset")?,
        magnitude_scatter: take(settings, "magnitude_scatter")?,
        lost_sources: take(settings, "lost_sources")?,
    })
}

#[inline(never)]
fn take<T: DeserializeOwned>(settings: &mut Table, key: &str) -> Result<T, String> {
    let value = settings.remove(key).expect("the root recipe has every setting");
    value.try_into().map_err(|error| format!("{key}: {}", error.to_string().trim_end()))
}
