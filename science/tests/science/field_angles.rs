//! Field angles against ERFA. `field_angles.py` makes the table.

use triplet_science::steps::ingestion::{Astrometry, Attitude, Ephemeris};
use triplet_science::units::Obmt;

#[test]
fn field_angles_agree_with_erfa_to_a_tenth_of_a_milliarcsecond() {
    let residuals = include_str!("field_angles.csv").lines().skip(1).map(|line| {
        let cells: Vec<f64> = line.split(',').map(|cell| cell.parse().unwrap()).collect();
        let vector = |first: usize| cells[first..first + 3].try_into().unwrap();
        let [ra_deg, dec_deg, parallax_mas, pmra_mas_per_year, pmdec_mas_per_year] =
            cells[2..7].try_into().unwrap();
        let star = Astrometry {
            ra_deg,
            dec_deg,
            parallax_mas,
            pmra_mas_per_year,
            pmdec_mas_per_year,
            epoch: 2015.5,
        };
        let orbit =
            Ephemeris { position_au: vector(7), velocity_km_s: vector(10), sun_au: vector(13) };
        let [first, second] =
            [16, 20].map(|first| Attitude(cells[first..first + 4].try_into().unwrap()));

        let direction = star.direction(Obmt(cells[0]), &orbit);
        let found = first.towards(&second, cells[24]).field_angles(
            &direction,
            cells[1] as u8,
            106.5_f64.to_radians(),
        );
        (found.eta - cells[25]).hypot(found.zeta - cells[26]).to_degrees() * 3.6e6
    });
    let worst_mas = residuals.max_by(f64::total_cmp).unwrap();
    println!("the worst miss is {worst_mas:.4} mas");
    assert!(worst_mas < 0.1);
}
