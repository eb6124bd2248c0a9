"""Generator of models.fits, the grid of spectra that Triplet interpolates (see docs/templates.md).

`axes` lists the stars. For each, `structure` gives an atmosphere and `gas` its populations;
`metal_lines`, `hydrogen`, `bands` and `calcium` give the opacities; and `transfer` gives the flux.
`synthesis` puts those steps in order, and `compression` stores the spectra.
"""
