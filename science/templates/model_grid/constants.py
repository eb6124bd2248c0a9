"""Physical constants, in the cgs units that model atmospheres use."""

from scipy import constants as si

LIGHT_CM_S = si.c * 1e2
BOLTZMANN_ERG_PER_K = si.k * 1e7
BOLTZMANN_EV_PER_K = si.k / si.e
ATOMIC_MASS_UNIT_G = si.m_u * 1e3
CM_PER_KM = 1e5
# hc / k: a photon's energy as a temperature, times its wavelength.
PHOTON_K_ANGSTROM = si.h * si.c / si.k * 1e10
# pi e^2 / (m c): the cross-section of a line with f = 1, integrated over frequency.
OSCILLATOR_CM2_HZ = si.e**2 / (4 * si.epsilon_0 * si.m_e * si.c) * 1e4
