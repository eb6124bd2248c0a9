//! The plots, as charts. One that has nothing to show is empty.

pub mod calibration;
pub mod orbit;
pub mod residuals;
pub mod star;

pub use star::fit_svg;

use crate::chart::Axis;

fn time_axis() -> Axis {
    Axis::linear("OBMT (revolutions of 6 h)")
}
