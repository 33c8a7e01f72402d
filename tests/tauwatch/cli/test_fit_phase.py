import pytest

from ingest.problems import InputError
from processing.aureole.collimator import field_shares
from tauwatch.config.load import load_config
from tauwatch.config.station import build_station
from tests.support.station import tauwatch

PFN = "aeronet/20240701_20241031_Sao_Paulo_level15.pfn"
TERM = "{ wavelength_nm = 500, weight = 0.3, g1 = 0.95, g2 = 0.5 }"


def instrument(folder, lines, model="table"):
    (folder / "station.toml").write_text(f'[[instrument]]\nname = "a"\nmodel = "{model}"\n{lines}')
    return build_station(load_config(folder / "station.toml"), folder).setups[0].instrument


def test_the_printed_lines_configure_an_instrument(data, tmp_path):
    done = tauwatch("fit-phase", data / PFN, "--out", tmp_path / "fit.toml", "--plot", tmp_path / "fit.png")
    assert (done.returncode, done.stdout) == (0, (tmp_path / "fit.toml").read_text())
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    shares = field_shares(instrument(tmp_path, f"field_of_view_deg = 5\n{done.stdout}"), (675,))
    # AERONET's median is 56 at 1.71°, which halves the ring's solid angle of 4π · 0.00045.
    assert shares.ravel() == pytest.approx([56 * 0.00045] * 2, rel=0.05)
    again = tauwatch("fit-phase", data / PFN, "--out", tmp_path / "station.toml")
    assert again.returncode == 2 and "would be overwritten" in again.stderr


@pytest.mark.parametrize(
    ("lines", "model", "message"),
    [
        (f"phase_function = [{TERM}]", "table", "needs field_of_view_deg"),
        (f"field_of_view_deg = 5\nphase_function = [{TERM}, {TERM}]", "table", "stands twice"),
        ("field_of_view_deg = 5", "guvis-3511", "remove the key"),
    ],
)
def test_keys_that_would_do_nothing_are_refused(tmp_path, lines, model, message):
    with pytest.raises(InputError, match=message):
        instrument(tmp_path, lines, model)
