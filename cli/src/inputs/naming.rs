//! Which of the spectra in a submission are transits of one star.

use std::collections::{HashMap, HashSet};

use triplet_formats::FileError;
use triplet_formats::readers::Observation;
use triplet_proto::Identifier;
use triplet_proto::v1::ReducedTransit;
use triplet_science::barycentre::SkyPosition;

use crate::terminal;

/// Telescopes point to within this, so spectra that lie further apart are of different stars.
const MAX_POINTING_ERROR_DEG: f64 = 10.0 / 60.0;
/// A fibre's position is its star's own, and its neighbour's may lie close by.
const MAX_FIBRE_ERROR_DEG: f64 = 1.0 / 3600.0;

/// Gives ids to the stars and the transits of one submission.
#[derive(Default)]
pub struct Naming {
    identifier: Identifier,
    /// Where each name that a header has given was first seen.
    positions: HashMap<String, SkyPosition>,
    /// Each file with the names of its fibres, since two of one exposure are never one star.
    fibres: HashSet<(String, String)>,
}

/// A spectrum on its way to a coordinator, with what its header says of its star.
pub struct Unnamed {
    spectrum: ReducedTransit,
    /// A header's name that may join it to other spectra, with the star's position.
    object: Option<(String, SkyPosition)>,
    /// What tells it from the other spectra of its file.
    label: Option<String>,
}

impl Unnamed {
    /// A header's name counts only if the user has asked to rely on headers, with `auto`.
    pub fn of(observation: Observation, trusts_header: bool) -> Result<Self, FileError> {
        let is_named = observation.source_id.is_some() || observation.designation.is_some();
        let may_join = trusts_header && !is_named && !observation.holds_no_star;
        let object = observation.object.clone().zip(observation.position).filter(|_| may_join);
        let label = observation.label.as_ref().and(observation.name()).filter(|_| !is_named);
        let label = label.map(str::to_owned);
        Ok(Self { spectrum: observation.try_into()?, object, label })
    }
}

impl Naming {
    pub fn identify(&mut self, Unnamed { mut spectrum, object, label }: Unnamed) -> ReducedTransit {
        let transit = spectrum.transit.get_or_insert_default();
        let mut is_joined = false;
        if let Some((name, position)) = object {
            let first = *self.positions.entry(name.clone()).or_insert(position);
            let tolerance =
                if label.is_some() { MAX_FIBRE_ERROR_DEG } else { MAX_POINTING_ERROR_DEG };
            is_joined = first.separation_deg(position) <= tolerance
                && (label.is_none() || self.fibres.insert((transit.file.clone(), name.clone())));
            if is_joined {
                transit.designation = name;
            } else {
                terminal::warning(format_args!(
                    "{}: is called {name} as an earlier spectrum is, but is not at its place, \
                     so it counts as a star of its own; give source_id in a --list to join spectra",
                    transit.file
                ));
            }
        }
        self.identifier.identify(&mut spectrum);
        if let (Some(transit), Some(label), false) = (&mut spectrum.transit, label, is_joined) {
            transit.designation = format!("{} {label}", transit.designation);
        }
        spectrum
    }
}
