//! The paths and names of version 0.1.0 that have since moved. Programs that use them still compile.
//!
//! Each is both hidden and deprecated, since `cargo-semver-checks` goes on guarding what is both.

use crate::instrument::{Band, LineSpreadTable, Spectrograph};
use crate::recipe::Normalisation;
use crate::spectra::{ReducedSpectrum, Segment, Spectrum, SpectrumError, SyntheticSpectrum};
use crate::steps::full_extraction::FinalCalibrations;
use crate::steps::ingestion::IngestedTransit;
use crate::steps::preparation::UsableSpectrum;
use crate::steps::templates::{Library, Template, Templates};
use crate::transit::CalibratedTransit;
use crate::{Pipeline, Recipe};

#[doc(hidden)]
#[deprecated(note = "use `steps::calibration` and `steps::full_extraction`")]
pub mod calibration {
    use std::collections::HashMap;

    pub use crate::steps::calibration::*;
    pub use crate::steps::full_extraction::{FinalCalibrations, line_spreads};
    use crate::steps::ingestion::{CalibrationUnit, IngestedTransit, Mission};
    use crate::{Pipeline, steps::reduction::Reducer, transit::Rejection};

    /// Calls `Pipeline::prepare_calibrator`.
    pub fn prepare(
        pipeline: &Pipeline,
        reducer: &Reducer<'_>,
        ingested: &IngestedTransit,
    ) -> Result<Calibrator, Rejection> {
        pipeline.prepare_calibrator(reducer, ingested)
    }

    /// Calls `Pipeline::calibrate_unit`.
    pub fn calibrate(
        pipeline: &Pipeline,
        mission: &Mission,
        unit: CalibrationUnit,
        calibrators: Vec<Calibrator>,
        references: &HashMap<i64, ReferenceSpectrum>,
    ) -> UnitCalibration {
        pipeline.calibrate_unit(mission, unit, calibrators, references)
    }
}

#[doc(hidden)]
#[deprecated(note = "use `MeanSpectrum` and `transit::TemplateFit`")]
pub mod fit {
    pub use crate::MeanSpectrum;
    pub use crate::transit::TemplateFit;
}

#[doc(hidden)]
#[deprecated(note = "use `spectra` for reduced spectra, and `steps::ingestion` for raw data")]
pub mod ingestion {
    pub use crate::spectra::{
        Medium, RESOLVING_POWER_RANGE, ReducedSpectrum, Segment, SpectrumError, air_to_vacuum_nm,
    };
    pub use crate::steps::ingestion::*;
}

#[doc(hidden)]
#[deprecated(note = "use `numerics::least_squares`")]
pub mod least_squares {
    pub use crate::numerics::least_squares::*;
}

#[doc(hidden)]
#[deprecated(note = "use `steps::mta`")]
pub mod mta {
    pub use crate::steps::mta::*;
}

#[doc(hidden)]
#[deprecated(note = "use `numerics::polynomial`")]
pub mod polynomial {
    pub use crate::numerics::polynomial::*;
}

#[doc(hidden)]
#[deprecated(note = "use `steps::reduction`")]
pub mod reduction {
    pub use crate::steps::reduction::*;
}

#[doc(hidden)]
#[deprecated(note = "use `spectra`, and `units` for the axis")]
pub mod spectrum {
    pub use crate::spectra::{Order, Samples, Spectrum};
    pub use crate::units::{log_wavelength_km_s as position_km_s, wavelength_nm};

    /// The ends of the RVS's band in log wavelength.
    pub fn band_km_s() -> (f64, f64) {
        crate::instrument::Band::RVS.ends_km_s()
    }
}

#[doc(hidden)]
#[deprecated(note = "use `transit` for the results, and `steps::sta`")]
pub mod sta {
    pub use crate::steps::sta::*;
    pub use crate::transit::{DoubleLined, MethodResult, SingleTransit};
}

#[doc(hidden)]
#[deprecated(note = "use `numerics::statistics`")]
pub mod statistics {
    pub use crate::numerics::statistics::*;
}

#[doc(hidden)]
#[deprecated(note = "use `Library`, `transit` for the parameters, and `steps::templates`")]
pub mod templates {
    pub use crate::recipe::{MAX_SEARCH_RANGE_KM_S, MAX_VSINI_KM_S};
    pub use crate::spectra::SyntheticSpectrum;
    pub use crate::steps::templates::*;
    pub use crate::transit::{AtmosphericParameters, GivenParameters, TemplateVote};
}

#[doc(hidden)]
#[deprecated(note = "use `steps::verification`")]
pub mod verification {
    pub use crate::steps::verification::*;
}

impl Pipeline {
    #[doc(hidden)]
    #[deprecated(note = "use `Pipeline::builder`")]
    pub fn with_line_spreads(recipe: Recipe, tables: Vec<LineSpreadTable>) -> Self {
        for_the_rvs(recipe, Library::built_in().clone(), tables)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `Pipeline::builder`")]
    pub fn with_library(recipe: Recipe, library: Library) -> Self {
        for_the_rvs(recipe, library, Vec::new())
    }

    #[doc(hidden)]
    #[deprecated(note = "use `Pipeline::builder`")]
    pub fn with_library_and_line_spreads(
        recipe: Recipe,
        library: Library,
        tables: Vec<LineSpreadTable>,
    ) -> Self {
        for_the_rvs(recipe, library, tables)
    }
}

fn for_the_rvs(recipe: Recipe, library: Library, tables: Vec<LineSpreadTable>) -> Pipeline {
    let spectrograph = Spectrograph::rvs().with_line_spread_tables(tables);
    let built = Pipeline::builder(recipe).library(library).spectrograph(spectrograph).build();
    built.expect("a library for another band needs `Pipeline::builder`")
}

impl FinalCalibrations<'_> {
    #[doc(hidden)]
    #[deprecated(note = "use `Pipeline::extract_raw`")]
    pub fn extract(&self, pipeline: &Pipeline, ingested: IngestedTransit) -> CalibratedTransit {
        pipeline.extract_raw(self, ingested)
    }
}

impl Templates {
    #[doc(hidden)]
    #[deprecated(note = "use `Templates::seen_by`")]
    pub fn new(library: Library, recipe: &Recipe, tables: Vec<LineSpreadTable>) -> Self {
        Self::seen_by(Spectrograph::rvs().with_line_spread_tables(tables), library, recipe)
    }
}

impl Template {
    #[doc(hidden)]
    #[deprecated(note = "use `Template::seen_by`")]
    pub fn new(broadened: &SyntheticSpectrum, settings: &Normalisation) -> Self {
        Self::seen_by(&Spectrograph::rvs(), broadened, settings)
    }
}

impl Segment {
    #[doc(hidden)]
    #[deprecated(note = "use `Segment::near`")]
    pub fn near_band(&self) -> Self {
        self.near(Band::RVS)
    }
}

impl ReducedSpectrum {
    #[doc(hidden)]
    #[deprecated(note = "use `ReducedSpectrum::check_in`")]
    pub fn check(&self) -> Result<(), SpectrumError> {
        self.check_in(Band::RVS)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `ReducedSpectrum::normalised`")]
    pub fn prepare(&self, settings: &Normalisation) -> Result<Spectrum, SpectrumError> {
        self.normalised(&Spectrograph::rvs(), settings)
    }

    #[doc(hidden)]
    #[deprecated(note = "use `Pipeline::extract`")]
    pub fn sharper(&self, resolving_power: f64, settings: &Normalisation) -> Option<Spectrum> {
        UsableSpectrum::of(self, &Spectrograph::rvs(), settings).ok()?.sharper(resolving_power)
    }
}
