from dataclasses import replace

import numpy as np
import pytest

import corr_pipeline as cp
from corr_pipeline.experiment import rows
from corr_pipeline.experiment.config import experiment
from corr_pipeline.experiment.plan import plan
from corr_pipeline.training import loop, universal
from corr_pipeline.training.train import corpora, train
from corr_pipeline_tests.synthetic import assert_valid, frame

SMALL = experiment(
    "ci", n_features=12, sizes=(6,), wide_populations=150, market_populations=30, paper_steps=200, universal_steps=40,
    forecast_steps=6, start_from_shipped=False,
)  # fmt: skip


@pytest.fixture(scope="module")
def samples():
    tables = {}
    for batch in plan(SMALL):
        populations = rows.population_rows(SMALL, rows.spec_rows(SMALL, batch))
        found = list(rows.sample_rows(SMALL, populations, batch.n_samples).values())
        tables.setdefault((batch.cohort, batch.split), []).extend(found)
    return lambda cohort, split: tables[cohort, split]


@pytest.mark.parametrize(("kind", "n_inputs"), [("adjusted", 13), ("plain", 12)])
def test_the_papers_networks(samples, kind, n_inputs):
    trained = train(kind, SMALL, samples)
    weights = trained.weights
    assert [weights.tensors[layer].shape for layer in "123"] == [(n_inputs, 300), (300, 200), (200, 12)]
    assert trained.history[-1]["validation_loss"] < 0.9 * trained.history[0]["validation_loss"]
    assert train(kind, SMALL, lambda *key: samples(*key)[::-1]).weights.checksum() == weights.checksum()
    assert_valid(cp.clean(frame(SMALL.plain_n_samples, 12), model=weights))
    assert "unreliable" in cp.clean(frame(300, 12), model=weights).notes[0]
    with pytest.raises(cp.CorrPipelineError, match=r"N = 12 .* `corr-pipeline run --size 7`"):
        cp.clean(frame(20, 7), model=weights)


def test_the_universal_network_learns_and_resumes_exactly(samples, tmp_path, monkeypatch):
    unbroken = train("universal", SMALL, samples)
    assert unbroken.history[-1]["validation_loss"] < unbroken.history[0]["validation_loss"] - 0.5
    assert_valid(cp.clean(frame(), model=unbroken.weights, forecast=True))

    def interrupt(done, total):
        if done == 33:
            raise KeyboardInterrupt

    monkeypatch.setattr(loop, "_CHECKPOINT_STEPS", 10)
    with pytest.raises(KeyboardInterrupt):
        train("universal", SMALL, samples, progress=interrupt, checkpoint=tmp_path)
    steps = []
    resumed = train("universal", SMALL, samples, progress=lambda done, total: steps.append(done), checkpoint=tmp_path)
    assert steps == list(range(31, 47))
    assert resumed.weights.checksum() == unbroken.weights.checksum()


def test_tuning_starts_from_the_shipped_weights(samples):
    tuning = replace(SMALL, start_from_shipped=True, universal_steps=4, forecast_steps=0)
    tuned = train("universal", tuning, samples).weights
    assert tuned.info["n_features"] == 12
    assert 0 < np.abs(cp.clean(frame(), model=tuned).eigenvalues - cp.clean(frame()).eigenvalues).max() < 0.05
    untouched = cp.clean(frame(), forecast=True, eigenvectors="keep").covariance
    assert cp.clean(frame(), model=tuned, forecast=True).covariance.equals(untouched)


def test_examples_are_the_same_from_any_number_of_workers(samples):
    with (
        corpora(samples, "market", universal.encode) as (one, _),
        corpora(samples, "market", universal.encode, 2) as two,
    ):
        assert one.counts == two[0].counts
        for size, count in one.counts.items():
            np.testing.assert_equal(one.take(size, np.arange(count)), two[0].take(size, np.arange(count)))
