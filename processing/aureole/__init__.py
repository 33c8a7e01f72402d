"""The scattered light around the sun that a band hides, or a collimator lets in.

Every instrument has the same model: signal = beam (1 + m τ ω share), where m τ is the aerosol's slant optical
depth, ω its albedo, and the share is the part of the scattered light that is taken for beam.

- `phase_function` has the aerosol modes, and `phase_fit` fits a site's own.
- `band` gives the share for a shadowband, and `collimator` for a field of view.
- `correction` solves the model for τ in every channel, and `pyrheliometer` for a broadband beam.
"""
