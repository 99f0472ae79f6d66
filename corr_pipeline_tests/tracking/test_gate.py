from dataclasses import replace

import numpy as np
import pytest

import corr_pipeline as cp
from corr_pipeline.cli import main
from corr_pipeline.estimators.weights import shipped_weights
from corr_pipeline.experiment.store import Store
from corr_pipeline.recipe import Memory, Recipe
from corr_pipeline.tracking.gate import review
from corr_pipeline.tracking.gate.judge import Rivals, judge, spoils_matrices
from corr_pipeline.tracking.gate.safeguards import safeguards
from corr_pipeline.tracking.gate.samples import draw_spectra
from corr_pipeline_tests.pipeline_support import champion, crown, enter, scaled, tiny, with_pair_heads, write_returns

pytest_plugins = ["corr_pipeline_tests.pipeline_support"]
NAME = "universal-dae-n12"
MATRIX = shipped_weights()
UNIVERSAL = ("population", "forecast", "refinement")
GOOD = replace(  # the same without the networks for whole matrices
    MATRIX,
    kind="universal",
    tensors={name: tensor for name, tensor in MATRIX.tensors.items() if name.startswith(UNIVERSAL)},
    info=MATRIX.info | {"architectures": {name: MATRIX.info["architectures"][name] for name in UNIVERSAL}},
)
FAIR, POOR = (scaled(GOOD, "population/head", factor) for factor in (0.4, -0.5))


def perturbed(weights, size, seed):
    rng = np.random.default_rng(seed)
    noisy = {name: a * (1 + size * rng.standard_normal(a.shape, np.float32)) for name, a in weights.tensors.items()}
    return replace(weights, tensors=noisy)


def test_the_universal_network_must_beat_the_shipped_weights():
    verdict = judge(GOOD, tiny())
    assert not verdict.promoted and verdict.reason.startswith("did not beat the shipped weights")


@pytest.mark.parametrize(("seed", "size"), list(enumerate([1e-4, 1e-2])))
def test_a_perturbed_champion_loses(seed, size):
    verdict = judge(perturbed(GOOD, size, seed), tiny(), Rivals.of(GOOD, GOOD))
    assert not verdict.promoted and verdict.scores["champion_gain_low"] < 0.005 * verdict.scores["champion"]


def test_a_network_that_returns_the_sample_loses_though_there_is_no_champion(trained):
    verdict = judge(scaled(Store(tiny()).read_weights("adjusted"), "3", 0), tiny())
    assert not verdict.promoted and not verdict.beats_baseline


def test_each_challenger_meets_samples_that_nothing_else_has_seen(trained):
    tables = (table for partition in Store(tiny()).samples.values() for table in partition.read())
    stored = {tuple(values) for table in tables for values in table["sample"].to_pylist()}
    first, again, other = ({tuple(row["sample"]) for row, _ in draw_spectra(each, 12)} for each in (GOOD, GOOD, FAIR))
    assert first == again and len(first) > 200 and not first & (other | stored)


@pytest.mark.slow
def test_a_better_network_is_promoted_and_is_served_until_newer_shipped_weights_beat_it(
    trained, ship, monkeypatch, capsys
):
    returns = write_returns(trained / "returns.csv", 12)
    ship(POOR)
    verdict = enter(FAIR)
    assert verdict.promoted and "the shipped weights" in verdict.reason and champion(NAME) == 2
    assert f"Used the model models:/{NAME}/2." in cp.clean(returns, model="registry").notes
    ship(scaled(POOR, "population/head", 1.1))  # newer, and no better
    assert f"Used the model models:/{NAME}/2." in cp.clean(returns, model="registry").notes

    ship(GOOD)
    cleaned = cp.clean(returns, model="registry")
    assert any("shipped weights are newer" in note for note in cleaned.notes)
    np.testing.assert_array_equal(cleaned.eigenvalues, cp.clean(returns).eigenvalues)
    monkeypatch.setattr(review, "draw_spectra", lambda *_: pytest.fail("the answer was not kept"))
    assert cp.clean(returns, model="registry").notes == cleaned.notes
    assert main(["models"]) == 0 and "newer shipped weights beat it" in capsys.readouterr().out


def test_a_better_network_may_not_lose_or_spoil_the_forecast(ship):
    ship(POOR)
    without = replace(GOOD, tensors={name: a for name, a in GOOD.tensors.items() if not name.startswith("forecast/")})
    assert judge(without, tiny()).reason == "lacks the forecast network of the shipped weights"
    verdict = judge(scaled(GOOD, "forecast/head", -1), replace(tiny(), test_populations=160))
    assert not verdict.promoted and verdict.reason == "forecasts worse than the shipped weights"


def test_a_model_that_fails_on_one_kind_of_data_is_refused_though_its_mean_is_better(ship):
    ship(with_pair_heads(MATRIX, 0))
    forgetful = MATRIX.with_recipe(Recipe(memory=Memory("off")))
    thorough = tiny(test_populations=48)
    found = safeguards(forgetful, thorough, Rivals.of(forgetful, MATRIX, "version 1"))
    assert not found["wide"].faults
    assert any("times the error of version 1 on filtered data" in fault for fault in found["filtered"].faults)
    verdict = judge(MATRIX, thorough)
    assert verdict.promoted and "on filtered data" in verdict.with_safeguards(found).reason
    assert not verdict.with_safeguards(found).promoted


@pytest.mark.parametrize(("factor", "fault"), [(0.3, "90% intervals"), (10, "50% intervals")])
def test_intervals_that_are_too_narrow_or_too_wide_are_refused(monkeypatch, factor, fault):
    monkeypatch.setattr("corr_pipeline.tracking.gate.safeguards.KINDS", {})
    model = shipped_weights()
    biases = {name: bias + np.float32(np.log(factor)) for name, bias in model.tensors.items() if "partial.2.b" in name}
    (found,) = safeguards(replace(model, tensors=model.tensors | biases), tiny(), Rivals({})).values()
    assert any(f"{fault} for partial" in each for each in found.faults)


def test_a_universal_network_that_spoils_the_matrices_of_the_pair_network_is_noticed():
    ruined = scaled(GOOD, "population/head", -2)  # the pair network makes up for most of a milder fault
    assert spoils_matrices(ruined, 12) and not spoils_matrices(GOOD, 12)


@pytest.mark.parametrize("challenger", [perturbed(MATRIX, 1e-2, 0), with_pair_heads(MATRIX, 0)], ids=["noisy", "idle"])
def test_a_perturbed_or_idle_pair_network_loses(challenger):
    verdict = judge(challenger, tiny())
    assert not verdict.promoted and verdict.scores["shipped_gain_low"] < 0.005


@pytest.mark.slow
def test_a_better_pair_network_is_promoted_and_served_before_a_universal_champion(trained, ship):
    returns = write_returns(trained / "returns.csv", 12)
    crown(NAME)
    by_uri, served = (cp.clean(returns, model=model) for model in (f"models:/{NAME}/1", "registry"))
    np.testing.assert_array_equal(served.eigenvalues, by_uri.eigenvalues)
    for cleaned, eigenvectors in ((by_uri, "keep"), (served, "clean")):
        np.testing.assert_allclose(
            cleaned.correlation, cp.clean(returns, eigenvectors=eigenvectors).correlation, 0, 2e-3
        )

    ship(with_pair_heads(MATRIX, 0))
    verdict = enter(MATRIX)
    assert verdict.promoted and verdict.scores["shipped_gain_low"] > 0.005 and champion("matrix-dae-n12") == 2
    assert "Used the model models:/matrix-dae-n12/2." in cp.clean(returns, model="registry").notes
