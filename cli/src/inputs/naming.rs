//! Which of the spectra in a submission are transits of one star.

use std::collections::{HashMap, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};

use prost::Message;
use triplet_formats::FileError;
use triplet_formats::readers::{Correction, Observation, Overrides};
use triplet_proto::Identifier;
use triplet_proto::v1::ReducedTransit;
use triplet_science::barycentre::SkyPosition;

use crate::audience::Audience;

/// Telescopes point to within this, so spectra that lie further apart are of different stars.
const MAX_POINTING_ERROR_DEG: f64 = 10.0 / 60.0;
/// A fibre's position is its star's own, and its neighbour's may lie close by.
const MAX_FIBRE_ERROR_DEG: f64 = 1.0 / 3600.0;

/// Gives ids to the stars and the transits of one submission.
pub struct Naming {
    audience: Audience,
    identifier: Identifier,
    /// Where each name that a header has given was first seen.
    positions: HashMap<String, SkyPosition>,
    /// Each file with the names of its fibres, since two of one exposure are never one star.
    fibres: HashSet<(String, String)>,
    /// A hash of each spectrum so far.
    fingerprints: HashSet<u64>,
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
    pub fn of(observation: Observation, user: &Overrides) -> Result<Self, FileError> {
        let trusts_header = user.correction == Some(Correction::Auto);
        let is_named = observation.source_id.is_some() || observation.designation.is_some();
        let may_join = trusts_header && !is_named && !observation.holds_no_star;
        let object = observation.object.clone().zip(observation.position).filter(|_| may_join);
        let label = observation.label.as_ref().and(observation.name()).filter(|_| !is_named);
        let label = label.map(str::to_owned);
        Ok(Self { spectrum: observation.try_into()?, object, label })
    }

    /// Its size as a message.
    pub fn bytes(&self) -> usize {
        self.spectrum.encoded_len()
    }
}

impl Naming {
    /// For a new submission.
    pub fn new(audience: Audience) -> Self {
        let (identifier, positions, fibres, fingerprints) = Default::default();
        Self { audience, identifier, positions, fibres, fingerprints }
    }

    /// Gives a spectrum the ids of its star and of its transit.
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
                self.audience.warning(format_args!(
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
        self.warn_of_copy(&spectrum);
        spectrum
    }

    /// A copy among a star's transits would make its error too small.
    fn warn_of_copy(&mut self, spectrum: &ReducedTransit) {
        let Some(transit) = &spectrum.transit else { return };
        let mut hasher = DefaultHasher::new();
        (transit.source_id, transit.barycentric_correction().to_bits()).hash(&mut hasher);
        let fluxes = spectrum.segments.iter().flat_map(|segment| &segment.flux);
        fluxes.for_each(|flux| flux.to_bits().hash(&mut hasher));
        if !self.fingerprints.insert(hasher.finish()) {
            self.audience.warning(format_args!(
                "{}: is a copy of an earlier spectrum of the same star; each counts as a transit, \
                 which makes the star's error too small, so leave one out",
                transit.file,
            ));
        }
    }
}
