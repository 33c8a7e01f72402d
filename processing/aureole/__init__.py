"""The scattered light around the sun that a band hides, or a collimator lets in.

Every instrument has the same model: signal = beam (1 + m τ share) to first order, where m τ is the aerosol's
slant optical depth, and the share is the part of the light lost from the beam that is taken for beam.

- `modes` has fine aerosol, salt and dust from Mie theory.
- `band` gives their shares for a shadowband, and `collimator` for a field of view.
- `correction` solves the model in every channel, by `physical`; `pyrheliometer` does so for a broadband beam.
- `phase_function` has two-term functions: a site's own from `phase_fit`, and those of `published`. Beams that
  were stored with their shares keep them.
"""
