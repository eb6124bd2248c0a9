//! The stages of the work graph, and the products that they hand to one another.
//!
//! These grow with the pipeline. The protocol's enums of the same names cannot, since a released
//! program may match every one of their values. The numbers agree, and protobuf passes on those that
//! an enum does not list.

#![allow(missing_docs, reason = "docs/architecture.md and the protocol describe the others")]

use strum::{EnumString, FromRepr, IntoStaticStr};

use crate::v1::{Part, Task};

/// What a task computes.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    EnumString,
    FromRepr,
    IntoStaticStr,
)]
#[strum(serialize_all = "snake_case")]
#[repr(i32)]
#[non_exhaustive]
pub enum Stage {
    #[default]
    Unspecified = 0,
    DetermineAp = 1,
    Regroup = 2,
    SingleTransitAnalysis = 3,
    Ingestion = 4,
    BiasNonUniformity = 5,
    MakeScatter = 6,
    MakeScatterMap = 7,
    CalibrationPreparation = 8,
    Calibration = 9,
    Trending = 10,
    FullExtraction = 11,
    ErrorFloors = 12,
    MultiTransitAnalysis = 13,
    MergeSummaries = 14,
    Verification = 15,
    /// Solves the orbits of the variable stars of some shards.
    Orbits = 16,
    /// Fits an epoch's profiles across scan.
    AcrossScanProfile = 17,
    /// Finds which overlapped transits of some slots of time must be separated together.
    Grouping = 18,
    /// Merges the unit-weight errors of all the stars.
    Renormalisation = 19,
    /// Makes one part of many, for a task that would otherwise read too many.
    Merge = 20,
}

/// What a part holds.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    EnumString,
    FromRepr,
    IntoStaticStr,
)]
#[strum(serialize_all = "snake_case")]
#[repr(i32)]
#[non_exhaustive]
pub enum Product {
    #[default]
    Unspecified = 0,
    ReducedTransits = 1,
    CalibratedTransits = 2,
    RawBatch = 3,
    Mission = 4,
    ReferenceSpectra = 5,
    IngestedTransits = 6,
    BrightTransits = 7,
    VirtualObjects = 8,
    SpecialSequences = 9,
    BiasModels = 10,
    Calibrators = 11,
    Scatter = 12,
    ScatterMaps = 13,
    UnitCalibrations = 14,
    EpochCalibrations = 15,
    MeasuredSources = 16,
    MeasuredStandards = 17,
    ErrorFloors = 18,
    MeanSpectra = 19,
    EarlierTransits = 20,
    BatchSummaries = 21,
    Summaries = 22,
    ShardSummaries = 23,
    UncalibratedTransits = 24,
    Library = 25,
    /// The measured sources of a shard, with their orbits.
    SolvedSources = 26,
    /// Keyed by trending epoch.
    ChargeTraps = 27,
    ProfileSamples = 28,
    AcrossScanProfiles = 29,
    /// Ingested transits that can be deblended, keyed by slot of time.
    OverlappedTransits = 30,
    /// The stars' unit-weight errors: of one shard, and of all.
    ShardUnitWeights = 31,
    UnitWeights = 32,
    /// A TaskOutput message with rows of the catalogue, on their way to Postgres.
    Rows = 33,
    /// An uploaded FileInPlace message: where a file of spectra lies, and how to read it.
    FileInPlace = 34,
}

impl Product {
    /// Whether it is bulky, and may be deleted once it has been consumed. A task writes such parts
    /// to a blob of their own.
    pub fn is_scratch(self) -> bool {
        use Product::*;
        matches!(
            self,
            BrightTransits
                | VirtualObjects
                | SpecialSequences
                | OverlappedTransits
                | IngestedTransits
                | Calibrators
                | CalibratedTransits
                | Rows
        )
    }
}

/// Gives an enum its names, and its place in the message that carries its number.
macro_rules! carried {
    ($enum:ident, $message:ident.$field:ident, $getter:ident) => {
        impl $enum {
            /// The variant's name in lower case, as tables, logs and the database have it.
            pub fn name(self) -> String {
                <&str>::from(self).to_owned()
            }

            /// The variant called `name`; unspecified if there is none.
            pub fn named(name: &str) -> Self {
                name.parse().unwrap_or_default()
            }
        }

        impl From<$enum> for i32 {
            fn from(variant: $enum) -> Self {
                variant as Self
            }
        }

        impl $message {
            /// The variant of its number; unspecified if a later version has added that.
            pub fn $getter(&self) -> $enum {
                $enum::from_repr(self.$field).unwrap_or_default()
            }
        }
    };
}

carried!(Stage, Task.stage, work_stage);
carried!(Product, Part.product, work_product);

#[cfg(test)]
mod tests {
    use super::*;
    use crate::v1;

    #[test]
    fn every_value_of_the_protocol_has_its_number_and_its_name_here() {
        for number in 0..100 {
            if let Ok(listed) = v1::Stage::try_from(number) {
                assert_eq!(Stage::from_repr(number).map(Stage::name), Some(listed.name()));
            }
            if let Ok(listed) = v1::Product::try_from(number) {
                assert_eq!(Product::from_repr(number).map(Product::name), Some(listed.name()));
            }
        }
    }
}
