"""Generator of grid.fits, Triplet's library of synthetic spectra (see docs/templates.md).

`nodes` lists the stars. `atmospheres` and `line_lists` supply the inputs for each one,
`synthesis` turns them into a spectrum, and `packing` stores the spectra as FITS.
"""
