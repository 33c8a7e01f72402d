import math

import pytest

from ingest.text.cells import BadRow, OpenQuestion, decimal_mark, number


@pytest.mark.parametrize(
    ("cell", "mark", "value"),
    [
        (" 1.5 ", ".", 1.5),
        ("１．５", ".", 1.5),
        ("1,5", None, 1.5),
        ("−2,5E-3", ",", -0.0025),
        ("1,234", ",", 1.234),
        ("1.234", None, 1.234),
        ("1.234,5", ",", 1234.5),
        ("1,234.5", ".", 1234.5),
        ("1\xa0234,5", ",", 1234.5),
    ],
)
def test_numbers(cell, mark, value):
    assert number(cell, "x", mark) == value


@pytest.mark.parametrize("cell", ["", " ", "NaN", "n/a", "#N/A", "NULL", "-"])
def test_missing(cell):
    assert math.isnan(number(cell, "x"))


@pytest.mark.parametrize("cell", ["1_0", "inf", "1e999", "1.2.3", "12x", "1 2", "١"])
def test_not_numbers(cell):
    with pytest.raises(BadRow, match="not a number"):
        number(cell, "x")


@pytest.mark.parametrize(("cell", "mark"), [("1,234", "."), ("1,234", None), ("1.234", ",")])
def test_thousands_are_not_guessed(cell, mark):
    with pytest.raises(OpenQuestion, match="decimals or thousands"):
        number(cell, "x", mark)


def test_decimal_mark_comes_from_the_cell_that_proves_it():
    assert decimal_mark(["1.234", "0,5"], "\t") == ","
    assert decimal_mark(["1,234", "0.5"], ";") == "."
    assert decimal_mark(["1,234"], ";") == ","
    assert decimal_mark(["1,234", "7"], "\t") is None
