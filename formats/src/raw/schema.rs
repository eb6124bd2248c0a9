//! The columns of each table, named once for both reading and writing.

use bytes::Bytes;
use triplet_proto::v1;

/// One field of a message, as a cell.
pub(super) enum Field<'a> {
    Id(&'a mut i64),
    Count(&'a mut u32),
    Real(&'a mut f64),
    Optional(&'a mut Option<f64>),
    Flag(&'a mut bool),
    Text(&'a mut String),
    Reals(&'a mut Vec<f64>),
    Singles(&'a mut Vec<f32>),
    Counts(&'a mut Vec<u32>),
    Adu(&'a mut Bytes),
}

/// A cell, with its column's name and unit.
pub(super) struct Entry<'a> {
    pub name: &'static str,
    pub unit: &'static str,
    pub field: Field<'a>,
    /// Whether a table may lack the column.
    pub is_optional: bool,
}

/// A message that is a row of a table.
pub(super) trait Record: Clone + Default {
    fn entries(&mut self) -> Vec<Entry<'_>>;
}

macro_rules! fields {
    ($($variant:ident($type:ty)),*) => {$(
        impl<'a> From<&'a mut $type> for Field<'a> {
            fn from(value: &'a mut $type) -> Self {
                Self::$variant(value)
            }
        }
    )*};
}

fields!(
    Id(i64),
    Count(u32),
    Real(f64),
    Optional(Option<f64>),
    Flag(bool),
    Text(String),
    Reals(Vec<f64>),
    Singles(Vec<f32>),
    Counts(Vec<u32>),
    Adu(Bytes)
);

/// `Message { field in "unit", ... } + part [optional, ...]`, where `part` is a message whose columns follow.
macro_rules! records {
    ($($message:ident { $($field:ident $(in $unit:literal)?),* } $(+ $part:ident)? $([$($optional:ident),*])?;)*) => {$(
        impl Record for v1::$message {
            fn entries(&mut self) -> Vec<Entry<'_>> {
                let own = [$(Entry {
                    name: stringify!($field),
                    unit: concat!("" $(, $unit)?),
                    field: (&mut self.$field).into(),
                    is_optional: false,
                }),*];
                let optional = [$($(Entry {
                    name: stringify!($optional),
                    unit: "",
                    field: (&mut self.$optional).into(),
                    is_optional: true,
                }),*)?];
                own.into_iter()$(.chain(self.$part.get_or_insert_default().entries()))?.chain(optional).collect()
            }
        }
    )*};
}

records! {
    Windows {
        row, readout_obmt, ac_start, ac_size, ac_samples, adu, readout_line, readout_flushes,
        readout_slot
    };
    RawTransit { transit_id, source_id, fov, onboard_grvs_mag, overlapped } + windows
        [readout_ac_start, readout_ac_size];
    Prescan { obmt, row, strip, adu };
    AttitudeSample { obmt, qx, qy, qz, qw };
    EphemerisSample {
        obmt, x in "AU", y in "AU", z in "AU", vx in "km s-1", vy in "km s-1", vz in "km s-1",
        sun_x in "AU", sun_y in "AU", sun_z in "AU"
    };
    CorrectionSample { obmt, fov, row, barycentric_correction in "km s-1" };
    SourceEntry {
        source_id, ra in "deg", dec in "deg", parallax in "mas", pmra in "mas yr-1",
        pmdec in "mas yr-1", ref_epoch, bt_mag, vt_mag, bj_mag, rf_mag
    } [phot_g_mean_mag, phot_rp_mean_mag];
    Instrument {
        start_obmt, basic_angle in "deg", tdi_period in "s", exposure in "s", dark_current,
        lsf_step in "nm"
    };
    Detector { row, strip, gain, read_noise };
    BadColumn { row, strip, column };
    Optics { fov, row, strip, eta_0 in "rad", zeta_0 in "rad", c00, c10, c20, c01, c11 };
    LineSpreadBand { fov, row, strip, wavelength in "nm", profile };
    BasisFunction { profile };
    Breakpoint { obmt, kind };
    BadInterval { start, end };
    KnownVelocity {
        source_id, radial_velocity in "km s-1", radial_velocity_error in "km s-1", catalogue
    };
    KnownParameters { source_id, teff in "K", logg, fe_h };
    ReferencePhotometry { source_id, v_mag, v_i };
    ReferenceSpectrum {
        source_id, start_wavelength in "nm", wavelength_step in "nm", resolving_power, flux
    };
}
