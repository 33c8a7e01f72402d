"""What the networks and people call the columns of an AOD file."""

import re
from functools import lru_cache

_NM = r" ?(\d{3,4})(?: ?nm)?"
_UTC = r"(?: ?(?:utc|gmt|iso|8601|dd|mm|yy|yyyy|hh|ss))*"
LOCAL = r" (?:local|lt|lst)"
TIME = rf"(?:utc )?(?:date ?time|time ?stamp|time)(?:{LOCAL})?{_UTC}"
DATE = rf"date(?:{LOCAL})?{_UTC}"
RELATIVE_TRIPLET = "percent_triplet"
FITTED_TOTAL = "total_aod_500"  # fine plus coarse; it stands in where there is no channel at 500 nm

# A pattern of `plain` names, the result name that it stands for, and the factor to that name's unit
_MEANINGS = (
    (rf"(?:aeronet )?ao[dt]{_NM}(?: aod| int| 1| unitless)?", "aod_{}", 1.0),
    (rf"aod (?:extinction total|coincident input){_NM}", "aod_{}", 1.0),
    (rf"{_NM} input aod", "aod_{}", 1.0),
    (r"total aod 500(?: ?nm)?(?: tau a)?", FITTED_TOTAL, 1.0),
    (r"(fine|coarse) (?:mode )?aod 500(?: ?nm)?(?: tau [fc])?", "{}_aod_500", 1.0),
    (r"fine ?(?:mode)? ?fraction 500(?: ?nm)?(?: eta)?", "fine_fraction_500", 1.0),
    (r"(fine|coarse) (aod|fraction) 500 u95", "{}_{}_500_u95", 1.0),
    (rf"aod u95{_NM}", "aod_u95_{}", 1.0),
    (r"(dni|ghi|dhi) (\d{3,4})", "{}_{}", 1.0),
    (rf"exact wavelengths of aod um{_NM}", "wavelength_{}", 1000.0),
    (rf"triplet variability{_NM}", "triplet_{}", 1.0),
    (rf"triplet ?var{_NM}", RELATIVE_TRIPLET + "_{}", 0.01),
    (r"(?:site )?lat(?:itude)?(?: deg(?:rees)?)?(?: n| north)?", "latitude", 1.0),
    (r"(?:site )?lon(?:g|gitude)?(?: deg(?:rees)?)?(?: e| east)?", "longitude", 1.0),
    (r"(?:site )?(?:elevation|altitude) m", "altitude_m", 1.0),
    (r"(?:sza|solar zenith angle(?: for measurement start)?)(?: deg(?:rees)?)?", "sza", 1.0),
    (r"(?:optical )?air ?mass", "airmass", 1.0),
    (r"(?:pwv|(?:precipitable )?water(?: vapou?r)?) cm|wv cm 935nm aod", "pwv_cm", 1.0),
    (r"(?:pwv|(?:precipitable )?water(?: vapou?r)?) mm", "pwv_cm", 0.1),
    (r"angstrom 440 870|440 870(?:nm)? ?angstrom(?: exponent)?", "angstrom_440_870", 1.0),
    (r"pressure hpa", "pressure_hpa", 1.0),
    (r"(ozone|no2) (?:du|dobson)", "{}_du", 1.0),
    (r"sun bearing deg", "sun_bearing_deg", 1.0),
    (r"baod", "baod", 1.0),
)


def plain(name: str) -> str:
    """A name in lower case, with one space for each run of punctuation."""
    return re.sub(r"[^a-z0-9]+", " ", name.lower()).strip()


@lru_cache(maxsize=1024)
def meaning(key: str) -> tuple[str, float] | None:
    """The result name of a column with this `plain` name, and the factor to its unit."""
    for pattern, name, factor in _MEANINGS:
        if found := re.fullmatch(pattern, key):
            return name.format(*(group.lstrip("0") or "0" for group in found.groups())), factor
    return None


def is_aod(name: str) -> bool:
    """Whether a result name is that of a channel's AOD."""
    return re.fullmatch(r"aod_\d{3,4}", name) is not None
