"""Shadowband sweeps: finding them, and separating the direct beam from the diffuse sky.

Section and equation numbers in this folder are those of Witthuhn et al. (2017), Atmos. Meas. Tech. 10, 709.
The paper levels each sample (§3.1) and then subtracts a sweep's minimum from its extrapolated shoulders
(§3.2). Here the samples stay as measured, and the ship's motion is part of a model that is fitted to them:

    signal = beam · gain(Θ_A) · lit(δ) + sky(lean, band angle, time, δ)

Θ_A is the sun's angle from the tilted diffuser's normal, and δ its angle from the band's plane.
`separate.separate_sweeps` runs steps 2 to 11.

    step                                    function                                     paper
     1  cut the samples into sweeps         find.find_sweeps
     2  drop damage, time the shadow        trace.read_traces                            §3.2
     3  Θ_A and the lean at each sample     geometry.sun_and_tilt                        §3.1
     4  gain(Θ_A)                           motion.Diffuser.gain                         Eqs. 3, 6
     5  guess the band's axis               band_axis.likely_axes
     6  fit lit(δ), for all channels        fit.fit_shadows, of model.evaluate_model
     7  reject cloud and poor fits          checks.rejection_flags                       §3.2
     8  fit beam and sky in each channel    components.separate_components               §3.2
     9  each channel's cosine error         motion.Diffuser.cosine_corrected             Eqs. 6-8
    10  the aureole behind the band         processing.aureole.band.mie_shares           §3.2
    11  the beam's uncertainty              uncertainty.beam_noise_u95, beam_bias_u95    Eq. 17

A rejected sweep keeps its global signal, levelled by `motion.motion_corrected` (Eq. 4).
From step 2 on, sweeps of equal length are computed side by side; `stack` explains the arrays' axes.
"""
