import numpy as np
import pytest

from ingest.phase_table import read_phase_tables
from ingest.problems import InputError, Problems
from processing.aureole.phase_fit import aureole_misfit, fit_phase
from processing.aureole.phase_function import Aerosol

ANGLES = np.array([0, 1.71, 3.93, *np.linspace(6.16, 180, 78)])[::-1].round(2)
TRUE = Aerosol(0.35, 0.95, 0.5, 0.95)


def pfn(tmp_path, rows, change=lambda text: text, encoding="utf-8"):
    lines = ["Site," + ",".join(f"{angle:.6f}[675nm]" for angle in ANGLES) + ",Phase_Function_Mode"]
    for scale, mode in rows:
        values = scale * TRUE.phase(np.cos(np.radians(ANGLES)))
        lines.append("Here," + ",".join(f"{value:.6f}" for value in values) + f",{mode}")
    (tmp_path / "a.pfn").write_text(change("A title\n" + "\n".join(lines) + "\n"), encoding=encoding)
    return tmp_path / "a.pfn"


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (str, "utf-8"),
        (str.upper, "utf-16"),
        (lambda text: text.replace(",", ";").replace(".", ","), "cp1252"),
    ],
)
def test_the_fit_recovers_the_terms_from_the_total_rows(tmp_path, change, encoding):
    path = pfn(tmp_path, [(1, "Total"), (3, "Coarse"), (3, "Fine"), (-999, "Total")], change, encoding)
    (table,) = read_phase_tables(path, problems := Problems())
    fit = fit_phase(table)
    assert (fit.weight, fit.first_asymmetry, fit.second_asymmetry) == pytest.approx(
        (0.35, 0.95, 0.5), abs=1e-4
    )
    assert (len(table.phase), fit.wavelength_nm, problems.counts()) == (1, 675, {"missing_value": 1})


@pytest.mark.parametrize(
    ("rows", "message"), [([(1, "Fine")], 'mode "Total"'), ([(4 * np.pi, "Total")], "mean of 1")]
)
def test_unusable_files_are_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read_phase_tables(pfn(tmp_path, rows), Problems())


def test_sao_paulos_aureole_is_fitted_at_every_wavelength(data):
    stem = data / "aeronet" / "20240701_20241031_Sao_Paulo_level15"
    tables = read_phase_tables(stem.with_suffix(".pfn"), Problems())
    assert [(table.wavelength_nm, table.phase.shape) for table in tables] == [
        (nm, (360, 83)) for nm in (440, 675, 870, 1020)
    ]
    assert max(aureole_misfit(table, fit_phase(table)) for table in tables) < 0.05
    with pytest.raises(InputError, match=r"version 3 \.pfn"):
        read_phase_tables(stem.with_suffix(".aod"), Problems())
