"""The rule, the sampling and the summaries, on inputs whose answers are known."""

import numpy as np
import pandas as pd
import pytest

from corr_pipeline import CorrPipelineError
from corr_pipeline.evidence import markdown, sentences, tables
from corr_pipeline.evidence.grids import nats
from corr_pipeline.evidence.results import Evidence, Origin
from corr_pipeline.evidence.summary import against
from corr_pipeline.evidence.tables import Table, chosen_tables, usable_values
from corr_pipeline.evidence.trials.base import Score, draws, pairs
from corr_pipeline.evidence.trials.matrix import fisher


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def with_errors(ours):
    """Return evidence in which each peer's squared error is 1 on every table."""
    scores = [
        Score(f"table {place}", 6, 20, 0, "matrix", method, "squared_error", value)
        for place, error in enumerate(ours)
        for method, value in {"dae": error, "sample": 1.0, "linear": 1.0}.items()
    ]
    return Evidence(pd.DataFrame(scores), Origin("0" * 64, True, True, 0, {}))


def test_the_rule_drops_what_it_says_and_changes_nothing_else(rng):
    sound = pd.DataFrame(rng.standard_normal((300, 6)) * np.geomspace(1, 1e5, 6)).add_prefix("s")
    sound.loc[7, "s0"] = np.nan
    sparse = np.where(np.arange(300) < 60, np.nan, rng.random(300))
    frame = sound.assign(rownames=range(300), text="a", constant=1.0, copy=sound.s1, sparse=sparse)
    np.testing.assert_array_equal(usable_values(frame), sound.drop(index=7))
    assert usable_values(frame.drop(columns="s2")) is None
    assert usable_values(sound[:240]) is None  # one of them has a gap


def test_a_table_that_two_packages_ship_counts_once(rng, monkeypatch):
    first, second = map(pd.DataFrame, rng.standard_normal((2, 300, 6)))
    loaders = {"a/first": lambda: first, "b/copy": lambda: first.iloc[::-1, ::-1], "a/second": lambda: second}
    monkeypatch.setattr(tables, "_candidates", lambda: loaders)
    chosen = list(chosen_tables(0))
    assert [table.in_subset for table in chosen] == [True, False]
    assert "a/second" in [table.name for table in chosen]


def test_a_sample_keeps_the_tables_order_and_shares_no_row_with_its_truth(rng):
    values = np.column_stack([np.arange(100), rng.random((100, 3))])
    (draw,) = draws(rng, Table("a", values), 20, 10, 1)
    assert len(draw.seen) == 20
    assert (np.diff(draw.seen[:, 0]) > 0).all()
    assert sorted([*draw.seen[:, 0], *draw.unseen[:, 0]]) == list(range(100))


def test_a_method_without_an_answer_is_recorded_and_said(rng):
    def refuse(method):
        raise CorrPipelineError("No.")

    (draw,) = draws(rng, Table("a", rng.random((50, 4))), 20, 10, 1)
    failed = pd.DataFrame(draw.scores("matrix", ["dae"], refuse))
    evidence = with_errors([0.5, 0.6])
    evidence = Evidence(pd.concat([evidence.scores, failed]), evidence.origin)
    assert "In 1 trial it gave no answer" in sentences.verdict(evidence).detail


def test_fishers_interval_holds_its_level_on_gaussian_rows(rng):
    low, high = fisher(rng.standard_normal((30, 150)))
    assert pairs((low < 0) & (high > 0)).mean() == pytest.approx(0.9, abs=0.02)


def test_a_table_counts_once_and_methods_are_compared_on_shared_samples():
    scores = with_errors([0.5, 0.8, 2.0]).scores
    again = [scores[scores.table == "table 2"].assign(draw=number) for number in range(1, 9)]
    alone = scores[scores.method == "dae"].assign(draw=9, value=100.0)
    found = against(pd.concat([scores, *again, alone]), "matrix", "sample")
    assert found.centre == pytest.approx(0.8)
    assert found.share_above(1.05) == pytest.approx(1 / 3)
    assert found.by_sample.max() == 2


@pytest.mark.parametrize(
    ("middle", "verdict", "headline"),
    [
        (0.7, "were more accurate than", "30% lower than"),
        (1.0, "were not clearly different from", "the same as"),
        (1.4, "were less accurate than", "40% higher than"),
        (3.0, "were less accurate than", "3.0 times as high as"),
    ],
)
def test_the_words_follow_the_figures(middle, verdict, headline):
    evidence = with_errors(middle + np.linspace(-0.1, 0.1, 21))
    assert f"{verdict} the raw sample and Ledoit–Wolf." in sentences.verdict(evidence).headline
    assert f"was {headline} with the raw sample" in sentences.headlines(evidence)["The matrix"]


@pytest.mark.parametrize(
    ("page", "message"),
    [
        ("<!-- evidence: other -->\n<!-- /evidence -->", "No evidence is named 'other'"),
        ("<!-- evidence: a -->\nProse\n<!-- evidence: a -->\n<!-- /evidence -->", "lacks its closing"),
    ],
)
def test_a_faulty_marker_is_refused(page, message):
    with pytest.raises(CorrPipelineError, match=message):
        markdown.filled(page, {"a": "text"})


@pytest.mark.parametrize(("loss", "text"), [(-0.0654, "−0.065"), (1290.4, "+1,290"), (-961, "−961"), (1e12, "+∞")])
def test_a_loss_of_any_size_is_written_with_its_sign(loss, text):
    assert nats(np.float64(loss)) == text
