//! The paper's formulae for G_RVS from magnitudes measured on the ground, by Hipparcos or by Gaia.

/// What the initial source list knows of a star's brightness.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Photometry {
    /// Tycho-2's B_T and V_T.
    pub tycho: Option<[f64; 2]>,
    /// The Guide Star Catalogue's B_J and R_F.
    pub guide_star: Option<[f64; 2]>,
}

impl Photometry {
    /// The external G_RVS, by which transits are selected. Tycho-2 is preferred.
    pub fn external_grvs_mag(&self) -> Option<f64> {
        let tycho = |[b, v]: [f64; 2]| v + cubic([-0.1313, -1.3422, -0.093_16, -0.0663], b - v);
        let guide_star = |[b, r]: [f64; 2]| r + cubic([-0.0974, -0.4830, -0.0184, -0.0178], b - r);
        self.tycho.map(tycho).or(self.guide_star.map(guide_star))
    }
}

/// The reference G_RVS, which sets the zero point, from Johnson V and Cousins V - I.
pub fn reference_grvs_mag(v_mag: f64, v_minus_i: f64) -> f64 {
    v_mag + cubic([-0.0501, -1.1667, 0.0052, 0.0011], v_minus_i)
}

/// G_RVS from Gaia's G and G_RP (Gaia Collaboration 2018, A&A 616, A1), for the colours
/// at which that holds.
pub fn gaia_grvs_mag(g_mag: f64, rp_mag: f64) -> Option<f64> {
    let colour = g_mag - rp_mag;
    let [constant, rest @ ..] = match colour {
        0.1..1.4 => [0.042_319, -0.651_24, 1.0215, -1.3947, 0.537_68],
        1.4..=1.7 => [132.32, -377.28, 402.32, -190.97, 34.026],
        _ => return None,
    };
    Some(rp_mag + constant + colour * cubic(rest, colour))
}

fn cubic([a, b, c, d]: [f64; 4], x: f64) -> f64 {
    a + x * (b + x * (c + x * d))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gaias_two_formulae_give_the_values_worked_by_hand_and_hold_only_for_their_colours() {
        assert!((gaia_grvs_mag(11.0, 10.0).unwrap() - 9.555_559).abs() < 1e-9);
        assert!((gaia_grvs_mag(11.5, 10.0).unwrap() - 9.352_875).abs() < 1e-9);
        assert_eq!([gaia_grvs_mag(10.0, 10.0), gaia_grvs_mag(12.0, 10.0)], [None; 2]);
    }

    #[test]
    fn each_formula_gives_the_value_worked_by_hand_for_a_colour_of_two() {
        let (tycho, guide_star) = (Some([12.0, 10.0]), Some([12.0, 10.0]));
        let found = [
            Photometry { tycho, guide_star }.external_grvs_mag().unwrap(),
            Photometry { tycho: None, guide_star }.external_grvs_mag().unwrap(),
            reference_grvs_mag(10.0, 2.0),
        ];
        assert!(
            found.iter().zip([6.281_26, 8.7206, 7.6461]).all(|(a, b)| (a - b).abs() < 1e-9),
            "{found:?}"
        );
    }
}
