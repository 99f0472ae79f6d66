from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp
from corr_pipeline.benchmark import scores, truth_text
from corr_pipeline.benchmark.draws import draw_observations, families_in_turn, matrix_losses
from corr_pipeline.estimators.weights import shipped_weights
from corr_pipeline_tests.benchmark.study import benchmark_result, study


def against_truth(weights):
    parts = scores.score_against_truth(study().experiment, lambda *key: study().populations[key], weights)
    return pd.concat(parts, ignore_index=True)


def test_the_losses_of_one_pair_follow_their_formulas():
    losses = matrix_losses(np.eye(2), np.array([[1, 0.6], [0.6, 1]]), 100)
    assert losses == pytest.approx({"divergence": -np.log(1 - 0.36) / 4, "squared_error": 0.36})


def test_an_exact_hit_keeps_a_logarithm_and_a_singular_estimate_a_finite_loss():
    assert matrix_losses(np.eye(5), np.eye(5), 100) == pytest.approx({"divergence": 1e-5, "squared_error": 1e-5})
    assert 1e5 < matrix_losses(np.ones((5, 5)), np.eye(5), 100)["divergence"] < np.inf


def test_the_first_populations_cover_every_family():
    populations = [{"population_id": key, "family": family} for key, family in enumerate("aaaabbc")]
    ordered = families_in_turn(populations)
    assert "".join(population["family"] for population in ordered) == "abcabaa"
    assert families_in_turn(populations[::-1]) == ordered


def test_the_figures_are_those_of_the_public_interface_on_test_populations(monkeypatch):
    draws = []

    def recorded(experiment, population):
        assert population["split"] == "test"
        draws.append(draw_observations(experiment, population))
        return draws[-1]

    monkeypatch.setattr(scores.draws, "draw_observations", recorded)
    monkeypatch.setattr(scores, "installed_peers", dict)
    table = against_truth(shipped_weights())
    rows = table.query("by == 'all' and not subset and measure == 'log_squared_error'").set_index("method")
    draws = draws[: rows.n_rows["qis"]]
    assert {"hierarchical", "spatial"} & {draw.family for draw in draws}
    for method, options in {"matrix": {}, "keep": {"eigenvectors": "keep"}, "qis": {"method": "qis"}}.items():
        misses = [cp.clean(draw.observations, **options).correlation - draw.truth for draw in draws]
        errors = [np.mean(miss[np.triu_indices(len(miss), 1)] ** 2) for miss in misses]
        assert rows["mean"][method] == pytest.approx(np.mean(np.log(errors)))


def test_the_findings_follow_the_table():
    result = benchmark_result()
    table = result.table.assign(mean=np.where(result.table.method == "matrix", 0, np.log(2)))
    family = result.select("truth", "family", "log_divergence", subset=True).group.iloc[0]
    lost = (table.method == "factor-model") & (table.measure == "log_divergence") & table.group.isin([family, "all"])
    table.loc[lost, "mean"] = -np.log(3)
    changed = replace(result, table=table)
    assert "true matrix is 0.50 times that of" in truth_text.findings(changed)[0]
    assert "the figures are 1.00 and 1.00" in truth_text.findings(changed)[0]
    wins = truth_text.where_others_win(changed)
    assert wins["Factor model"][0].startswith(f"In divergence it is ahead overall (3.00); for family {family[:4]}")
    assert wins["Factor model"][1] == "In squared error it is ahead in no group."
    assert dict(truth_text.overall(changed).rows)["Factor model"][0].mark == "worse"


def test_a_diverged_pair_network_is_reported_as_such(monkeypatch):
    monkeypatch.setattr(scores, "installed_peers", dict)
    weights = study().networks["matrix"]
    diverged = replace(weights, tensors={name: tensor * np.nan for name, tensor in weights.tensors.items()})
    table = against_truth(diverged)
    (finding,) = truth_text.findings(replace(benchmark_result(), table=table))
    assert "not finite" in finding
