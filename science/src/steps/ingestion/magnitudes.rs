//! The paper's three formulae for G_RVS from magnitudes measured on the ground or by Hipparcos.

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

fn cubic([a, b, c, d]: [f64; 4], x: f64) -> f64 {
    a + x * (b + x * (c + x * d))
}

#[cfg(test)]
mod tests {
    use super::*;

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
