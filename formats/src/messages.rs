//! Observations as the protocol's messages, to be uploaded or written as rows.

use triplet_proto::v1::{self, ReducedTransit, Transit};
use triplet_science::transit::GivenParameters;

use crate::error::FileError;
use crate::readers::Observation;

impl TryFrom<Observation> for ReducedTransit {
    type Error = FileError;

    /// Fails if a coordinator would refuse the message.
    fn try_from(observation: Observation) -> Result<Self, FileError> {
        let transit = Transit {
            source_id: observation.source_id,
            designation: observation.designation.unwrap_or_default(),
            transit_id: observation.transit_id,
            file: observation.file,
            obmt: observation.obmt.map(|obmt| obmt.0),
            medium: v1::Medium::from(observation.medium).into(),
            frame: v1::Frame::from(observation.frame).into(),
            barycentric_correction: observation.barycentric_correction_km_s,
            bjd_tdb: observation.bjd_tdb,
            ..Transit::default()
        };
        transit.check().map_err(|error| FileError::new(transit.file.as_ref(), error))?;
        Ok(Self {
            transit: Some(transit),
            segments: observation.spectrum.segments.into_iter().map(Into::into).collect(),
            resolving_power: observation.spectrum.resolving_power,
            parameters: observation.parameters.map(parameters),
            holds_no_star: observation.holds_no_star,
        })
    }
}

pub(crate) fn parameters(
    GivenParameters { teff, logg, fe_h }: GivenParameters,
) -> v1::AtmosphericParameters {
    v1::AtmosphericParameters { teff, logg, fe_h }
}
