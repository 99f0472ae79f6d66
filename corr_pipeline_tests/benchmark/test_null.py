"""A quick, seeded part of the benchmark of the null."""

import importlib
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture
def null(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return importlib.import_module("null")


@pytest.mark.parametrize(
    ("kind", "option"),
    [
        ("Late starts", "Confounds"),
        ("Skipped cells", "Polychoric"),
        ("Ratings, some rare", "Polychoric"),
        ("Rare events", "Default"),
        ("A few slow series", "Default"),
        ("One wild row", "Default"),
        ("One wild row", "QIS"),
        ("Heavy tails", "Robust"),
    ],
)
def test_unlinked_series_are_seldom_linked(null, kind, option):
    rates = null.measure(np.random.default_rng(0), kind, option, n_tables=8, shape=(150, 12))
    assert rates.false.max() <= 3 / 8  # at a true rate of 5%, more has a chance of 1 in 2,700
    assert rates.missed.max() < 0.09


def test_the_script_finds_the_links_that_are_there(null, capsys):
    null.main(["--tables", "3", "--kinds", "Gaussian", "--options", "Default", "--linked"])
    *_, found = (line for line in capsys.readouterr().out.splitlines() if line.startswith("| Gaussian"))
    assert int(found.strip("| ").split()[-1]) > 80
