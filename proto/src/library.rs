//! A user's template library as a message.

use prost::Message;
use triplet_science::instrument::Band;
use triplet_science::spectra::SyntheticSpectrum;
use triplet_science::transit::AtmosphericParameters;
use triplet_science::units::{SPEED_OF_LIGHT_KM_S, log_wavelength_km_s, wavelength_nm};
use triplet_science::{Library, MAX_LIBRARY_NODES};

use crate::checks::{Checked, require};
use crate::{InvalidMessage, v1};

impl From<&Library> for v1::TemplateLibrary {
    fn from(library: &Library) -> Self {
        let node = |index: usize| {
            let SyntheticSpectrum { start_km_s, step_km_s, flux } = library.spectrum(index);
            v1::LibraryNode {
                parameters: Some(library.nodes()[index].parameters.into()),
                start_wavelength_nm: wavelength_nm(start_km_s),
                log_step: step_km_s / SPEED_OF_LIGHT_KM_S,
                flux,
            }
        };
        Self { nodes: (0..library.nodes().len()).map(node).collect() }
    }
}

impl v1::TemplateLibrary {
    /// Checks the message, and gives the library that it stands for.
    pub fn checked(self) -> Result<Library, InvalidMessage> {
        require(
            self.nodes.len() <= MAX_LIBRARY_NODES,
            &format!("a library has {MAX_LIBRARY_NODES} nodes at most"),
        )?;
        let nodes = self.nodes.into_iter().map(checked_node).collect::<Checked<Vec<_>>>()?;
        Ok(if nodes.is_empty() { Library::built_in().clone() } else { Library::of(nodes) })
    }

    /// What provenance knows it by.
    pub fn digest(&self) -> String {
        crate::digest(&self.encode_to_vec())
    }
}

fn checked_node(node: v1::LibraryNode) -> Checked<(AtmosphericParameters, SyntheticSpectrum)> {
    let given = node.parameters.unwrap_or_default().given()?;
    let (logg, fe_h) = given
        .logg
        .zip(given.fe_h)
        .ok_or(InvalidMessage("a library node needs logg and fe_h".to_owned()))?;
    let (start_km_s, step_km_s) =
        (log_wavelength_km_s(node.start_wavelength_nm), node.log_step * SPEED_OF_LIGHT_KM_S);
    let (end_km_s, (blue, red)) =
        (start_km_s + step_km_s * node.flux.len() as f64, Band::RVS.ends_km_s());
    require(
        (0.01..30.0).contains(&step_km_s) && start_km_s <= blue && end_km_s >= red,
        "a library node must cover 846 to 870 nm, in steps of under 30 km/s",
    )?;
    // A little above the reader's limit, so that rounding refuses nothing that it accepted.
    require(
        node.flux.iter().all(|flux| (0.0..1.32).contains(flux)),
        "a library node's flux must lie between 0 and 1.3",
    )?;
    Ok((
        AtmosphericParameters { teff: given.teff, logg, fe_h },
        SyntheticSpectrum { start_km_s, step_km_s, flux: node.flux },
    ))
}
