//! Submitted transits: their checks, and their conversion to and from the science types.

use triplet_science::spectra::{Medium, ReducedSpectrum, Segment};
use triplet_science::transit::{GivenParameters, Transit};
use triplet_science::units::{Frame, Obmt};

use crate::checks::{InvalidMessage, OBMT_RANGE, require};
use crate::v1;

/// No observer moves faster than this about the barycentre; a larger correction is in m/s.
pub(crate) const MAX_CORRECTION_KM_S: f64 = 100.0;
const MAX_TEXT_BYTES: usize = 4096;

impl v1::Transit {
    /// Checks that every field is within its range.
    pub fn check(&self) -> Result<(), InvalidMessage> {
        require(
            OBMT_RANGE.contains(&self.obmt())
                && self.bjd_tdb.is_none_or(|it| OBMT_RANGE.contains(&Obmt::from_julian_date(it).0)),
            "the time must lie between the years 1850 and 2180",
        )?;
        require(
            self.barycentric_correction().abs() <= MAX_CORRECTION_KM_S,
            "the barycentric correction must lie within 100 km/s of 0; give it in km/s, not m/s",
        )?;
        require(
            v1::Frame::try_from(self.frame).is_ok() && v1::Medium::try_from(self.medium).is_ok(),
            "the frame or the medium is not one that this Triplet knows",
        )?;
        require(self.fov.is_none_or(|fov| (1..=2).contains(&fov)), "fov must be 1 or 2")?;
        require(self.row.is_none_or(|row| (4..=7).contains(&row)), "row must be 4 to 7")?;
        require(
            [&self.file, &self.designation].iter().all(|text| text.len() <= MAX_TEXT_BYTES),
            "the file name and the designation may hold 4096 bytes at most",
        )
    }

    /// Checks that no correction is given for wavelengths that have had one.
    pub fn check_corrected_once(&self) -> Result<(), InvalidMessage> {
        require(
            self.barycentric_correction() == 0.0
                || matches!(self.frame(), v1::Frame::Unspecified | v1::Frame::Observed),
            "the wavelengths are already corrected, so a barycentric correction would count twice; \
             leave it out, or set the frame to FRAME_OBSERVED if they are not",
        )
    }
}

impl v1::AtmosphericParameters {
    /// As the science takes them, if a star could have them.
    pub fn given(&self) -> Result<GivenParameters, InvalidMessage> {
        let given = GivenParameters { teff: self.teff, logg: self.logg, fe_h: self.fe_h };
        given.checked().map_err(|rule| InvalidMessage(rule.to_owned()))
    }
}

impl v1::ReducedTransit {
    /// Checks the message and takes it apart. A spectrum that is well formed may still hold nothing
    /// to measure; the pipeline says so.
    pub fn into_parts(
        self,
    ) -> Result<(Transit, ReducedSpectrum, Option<GivenParameters>), InvalidMessage> {
        let transit = self.transit.unwrap_or_default();
        transit.check()?;
        let segments = self.segments.into_iter().map(Segment::from);
        let spectrum =
            ReducedSpectrum { segments: segments.collect(), resolving_power: self.resolving_power };
        spectrum.check_shape().map_err(|error| InvalidMessage(error.to_string()))?;
        let given = self.parameters.map(|parameters| parameters.given()).transpose()?;
        Ok((transit.into(), spectrum, given))
    }
}

impl From<v1::Segment> for Segment {
    fn from(v1::Segment { wavelength_nm, flux, flux_error }: v1::Segment) -> Self {
        Self {
            wavelength_nm,
            flux,
            flux_error: Some(flux_error).filter(|errors| !errors.is_empty()),
        }
    }
}

impl From<Segment> for v1::Segment {
    fn from(Segment { wavelength_nm, flux, flux_error }: Segment) -> Self {
        Self { wavelength_nm, flux, flux_error: flux_error.unwrap_or_default() }
    }
}

impl From<v1::Transit> for Transit {
    fn from(transit: v1::Transit) -> Self {
        Self {
            source_id: transit.source_id(),
            transit_id: transit.transit_id(),
            obmt: transit.obmt.map(Obmt).or(transit.bjd_tdb.map(Obmt::from_julian_date)),
            fov: transit.fov.map(|fov| fov as u8),
            row: transit.row.map(|row| row as u8),
            medium: if transit.medium() == v1::Medium::Air { Medium::Air } else { Medium::Vacuum },
            frame: match transit.frame() {
                v1::Frame::Unspecified | v1::Frame::Observed => Frame::Observed,
                v1::Frame::Barycentric => Frame::Barycentric,
                v1::Frame::Rest => Frame::Rest,
            },
            barycentric_correction_km_s: transit.barycentric_correction,
            is_corrected_exactly: false,
            wavelength_error_km_s: 0.0,
            grvs_mag: None,
            designation: transit.designation,
            file: transit.file,
        }
    }
}

impl From<Transit> for v1::Transit {
    fn from(transit: Transit) -> Self {
        Self {
            source_id: Some(transit.source_id),
            designation: transit.designation,
            transit_id: Some(transit.transit_id),
            file: transit.file,
            obmt: transit.obmt.map(|obmt| obmt.0),
            fov: transit.fov.map(u32::from),
            row: transit.row.map(u32::from),
            medium: v1::Medium::from(transit.medium).into(),
            frame: v1::Frame::from(transit.frame).into(),
            barycentric_correction: transit.barycentric_correction_km_s,
            bjd_tdb: None,
        }
    }
}

impl From<Medium> for v1::Medium {
    fn from(medium: Medium) -> Self {
        match medium {
            Medium::Vacuum => Self::Vacuum,
            Medium::Air => Self::Air,
        }
    }
}

impl From<Frame> for v1::Frame {
    fn from(frame: Frame) -> Self {
        match frame {
            Frame::Rest => Self::Rest,
            Frame::Observed => Self::Observed,
            Frame::Barycentric => Self::Barycentric,
        }
    }
}
