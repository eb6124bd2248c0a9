//! The Cramer-Rao bound: the least error that any method could give a velocity, if it knew the star's
//! spectrum and the instrument exactly.

use triplet_proto::v1::Transit;
use triplet_science::instrument::{BAND_NM, PIXEL_NM};

use crate::exposure::WINDOW_CENTRE_NM;
use crate::random::Random;
use crate::scanning::Channel;
use crate::simulation::Simulation;
use crate::star::Star;
use crate::starlight::Starlight;

/// The slope of the spectrum is taken over this change of velocity.
const STEP_KM_S: f64 = 1.5;

impl Simulation {
    /// The bound for some transits of a single star together, from their samples in the band.
    pub(crate) fn photon_limit_km_s(&self, star: &Star, transits: &[&Transit]) -> f64 {
        let light = Starlight::of(star, 0.0, &self.settings);
        let mut moved = star.clone();
        moved.radial_velocity += STEP_KM_S;
        let mut information = 0.0;
        for transit in transits {
            let (id, time) = (transit.transit_id(), transit.obmt());
            let detection = self.detections(star, id & !1, time)[(id & 1) as usize];
            for strip in 1..=3 {
                let channel = Channel { fov: transit.fov(), row: transit.row(), strip };
                let [here, there] = [star, &moved].map(|star| {
                    self.expose(
                        star,
                        &light,
                        time,
                        channel,
                        detection,
                        &mut Random::new(0, "bound", 0),
                    )
                });
                let (width, read_noise) =
                    (here.ac_samples, self.electronics[channel.ccd()].read_noise);
                let middle = (here.electrons.len() / width / 2) as f64;
                let [first, end] = [BAND_NM.start(), BAND_NM.end()]
                    .map(|nm| width * (middle + (nm - WINDOW_CENTRE_NM) / PIXEL_NM) as usize);
                for (here, there) in
                    here.electrons[first..end].iter().zip(&there.electrons[first..end])
                {
                    information +=
                        ((there - here) / STEP_KM_S).powi(2) / (here + read_noise.powi(2));
                }
            }
        }
        information.sqrt().recip()
    }
}
