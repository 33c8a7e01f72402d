"""Each flag in plain words, for the status page, the report and the manual (`make docs`)."""

from processing.flags import Flag, quality

# A title, and a text that says without it what happened and, if anything helps, what to do.
WORDS = {
    "night": ("Night", "The sun is below the horizon."),
    "no_position": ("No position", "Nothing says where the station is. Check the navigation feed."),
    "no_attitude": (
        "No attitude",
        "Roll, pitch or heading is missing. Check the navigation feed and both clocks.",
    ),
    "no_calibration": (
        "Waiting for a first calibration",
        "There is no V0 yet. Readings are kept, and get their AOD later.",
    ),
    "calibration_mismatch": (
        "The calibration does not fit",
        "V0 is far from the signal. Check its file and unit.",
    ),
    "incomplete_sweep": (
        "Incomplete sweep",
        "The samples of full shade are missing. Check the logger and cable.",
    ),
    "time_conflict": ("Clock conflict", "Two readings share a time, as after a clock was set back."),
    "grazing_sun": ("Sun too low", "Sunlight strikes the sensor at too flat an angle."),
    "unresolved_shadow": ("Unclear shadow", "The band cast no full shadow, as with the sun near its axis."),
    "no_signal": ("No signal", "No channel responds to light. Check the cover and the power."),
    "negative_aod": (
        "AOD below zero",
        "AOD is clearly below zero, so V0, the clock or the position is wrong.",
    ),
    "withdrawn": ("Withdrawn", "Late data moved this result to another time."),
    "attitude_mismatch": (
        "Motion does not match",
        "The signal does not follow the motion. Check the signs of roll and pitch, and the clock lag.",
    ),
    "no_trusted_channel": (
        "No trusted channel",
        "A finding or the logbook, named by another flag, leaves no channel within 0.1.",
    ),
    "wild_time": ("Wrong date", "The date lies far from all other rows. Check the instrument's clock."),
    "off_sun": ("Off the sun", "The instrument was not pointing at the sun. Check its tracker."),
    "ship_shadow": ("Sun blocked", "The sun is behind a mast or another known obstruction."),
    "exhaust": ("Exhaust", "The funnel's plume may lie in front of the sun."),
    "marked_invalid": ("Marked invalid", "The instrument's own data reject this reading."),
    "no_shadow": ("Cloud", "The sun is hidden, and the band casts no shadow."),
    "cloud_in_sweep": ("Cloud", "The light changed while the band swept."),
    "triplet": ("Cloud", "AOD jumps above its neighbours."),
    "smoothness": ("Cloud", "The optical depth changes faster than aerosol does."),
    "outlier": ("Possible cloud", "This reading is far from those of the last 40 minutes."),
    "angstrom_range": ("Possible cloud", "The spectrum is not one that aerosol gives."),
    "cloud_nearby": ("Cloud nearby", "Readings just before or after this one are cloudy."),
    "weak_beam": ("Cloud", "Almost no direct sunlight arrives."),
    "clearness": ("Cloud", "There is less light than a clear sky gives."),
    "unsteady_global": ("Cloud", "The light of the whole sky is unsteady."),
    "marked_cloud": ("Cloud", "The instrument's own data mark this reading as cloudy."),
    "high_swell": ("High swell", "The ship tilts by more than 5°."),
    "low_sun": ("Low sun", "The sun is less than 20° high."),
    "saturated": ("Saturated channel", "A channel is at its limit and gives no AOD."),
    "assumed_pressure": ("Pressure assumed", "No barometer reports the pressure."),
    "assumed_ozone": ("Ozone assumed", "A fixed value stands in for measured ozone."),
    "assumed_no2": ("NO₂ assumed", "A fixed value stands in for measured NO₂."),
    "assumed_water": ("Water vapour assumed", "Nothing measures the water vapour."),
    "assumed_v0": ("Not calibrated", "The solar spectrum stands in for V0."),
    "assumed_cosine": ("Ideal diffuser assumed", "No cosine response is given."),
    "assumed_level": ("Assumed level", "Nothing reports the instrument's tilt."),
    "unscreened": ("Not screened for cloud", "There are no readings nearby to screen this one against."),
    "implausible_input": ("Implausible input", "A V0 or a weather value is out of range, and is not used."),
    "suspect_channel": (
        "Suspect channel",
        "A channel disagrees with the rest. Its uncertainty is wider, or its AOD is empty.",
    ),
    "suspect_calibration": (
        "Suspect calibration",
        "All channels are off together. The uncertainty is wider.",
    ),
    "exhaust_unchecked": ("Exhaust not checked", "There is no wind or heading to locate the exhaust."),
    "suspect_time_or_place": (
        "Wrong time or place",
        "The light does not fit the sun at this clock and position.",
    ),
    "assumed_timezone": ("Time zone assumed", "The instrument's times are taken for UTC."),
    "stuck_signal": ("Stuck signal", "A signal, the attitude or the position repeats itself."),
    "assumed_v0_u95": ("Uncertainty of V0 assumed", "The calibration states no u95, so 2 % is taken."),
    "water_from_sister": ("Water vapour borrowed", "Another instrument measured the water vapour."),
    "water_from_humidity": ("Water vapour estimated", "The water vapour is estimated from humidity."),
    "assumed_angstrom": ("Ångström exponent assumed", "A broadband beam cannot show the Ångström exponent."),
    "marked_bad": ("Marked bad", "The logbook marks this period, or a channel in it, as bad."),
    "provisional": ("Provisional", "The cloud screen may still revise this result."),
}
_KINDS = {"invalid": "invalid", "cloud": "cloud", "clear": "note"}


def explained(name: str) -> dict[str, str]:
    """A flag, spelt as in results, with its kind and its words."""
    title, text = WORDS[name]
    return {"name": name, "kind": _KINDS[quality(Flag[name.upper()])], "title": title, "text": text}
