import html
import io
import re
import sys
from dataclasses import replace

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from corr_pipeline.benchmark import claim, truth_text
from corr_pipeline.benchmark import text as benchmark_text
from corr_pipeline.benchmark.losses import score
from corr_pipeline.benchmark.page import benchmark_page
from corr_pipeline.defs import figures
from corr_pipeline_tests.benchmark.study import benchmark_result, study


@pytest.fixture(scope="module")
def result():
    return benchmark_result()


@pytest.fixture(scope="module")
def page(result):
    return benchmark_page(result)


def test_the_page_has_the_papers_figures_and_marks_held_out_families(page):
    for caption in ("Figure 1.", "Figures 3 and 4.", "Figures 5 and 7.", "Figure 8."):
        assert caption in page
    assert "T = 21 and T = 42, which stand for the paper&#39;s 190 and 400" in page
    assert "spatial\xa0†" in page
    assert "factor\xa0†" not in page


def test_the_test_split_alone_gives_the_same_bytes_in_any_order_and_style(result, page):
    def tests_backwards(tables):
        return {key: value[::-1] for key, value in tables.items() if key[1] == "test"}

    again = replace(study(), rows=tests_backwards(study().rows), populations=tests_backwards(study().populations))
    with matplotlib.rc_context({"lines.linewidth": 9, "axes.facecolor": "red"}):
        repeated = again.benchmark()
        assert benchmark_page(repeated) == page
    pd.testing.assert_frame_equal(repeated.table, result.table, check_exact=True)


def test_the_list_of_who_is_ahead_names_exactly_the_shaded_cells(result):
    listed, n_shaded = truth_text.where_others_win(result), 0
    for subset in (False, True):
        grid = truth_text.grouped(result, "family", subset=subset)
        for family, cells in grid.rows:
            for method, cell in zip(grid.headings[1:-1], cells, strict=False):
                named = any(re.search(rf"(family|,) {family} \(", sentence) for sentence in listed[method])
                assert named == (cell.mark == "worse")
                n_shaded += named
    assert n_shaded


def test_the_worst_sample_is_named(result):
    table = result.table.assign(mean=0.0)
    label = next(group for group in result.select("difficult", "sample", "log_divergence").group if "wide 2" in group)
    table.loc[table.group.isin([label, "wide"]) & (table.method == "matrix"), "mean"] = np.log(3)
    changed = replace(result, table=table)
    assert "worst on wide data, with 3.00 times" in truth_text.worst_kind(changed)[0]
    assert truth_text.worst_samples(changed).rows[0][0] == label.replace("_", " ")


def test_findings_follow_the_table(result):
    table = result.table.assign(mean=1.0, rival_mean=2.0, excess=-1.0, excess_se=0.1, rival="qis")
    winning = benchmark_text.where_it_loses(replace(result, table=table), "adjusted")
    assert len(winning) == 3
    assert all(line.endswith("loses no group of the full set.") for line in winning)

    ours = (table.method == "adjusted") & (table.measure == "oracle_mse") & ~table.subset
    table.loc[ours & table.group.isin(["21", "24", "27", "37"]), ["mean", "excess"]] = 3.0, 1.0
    table.loc[ours & (table.group == "specified"), ["mean", "excess"]] = 2.1, 0.1
    assert benchmark_text.where_it_loses(replace(result, table=table), "adjusted")[1] == (
        "Oracle MSE in the paper's setting: loses at T = 21 to 27, 37 (at worst 1.50 × QIS); "
        "for family specified (1.05 × QIS, within noise)."
    )

    table.loc[table.subset & (table.by == "all"), ["mean", "excess", "rival"]] = 4.0, 2.0, "cv"
    assert benchmark_text.where_it_loses(replace(result, table=table), "adjusted")[0].endswith(
        "On the subset with observations it loses overall (2.00 × Cross-validated)."
    )


def test_the_papers_claim_is_made_only_where_it_holds(result):
    table = result.table.assign(mean=np.where(result.table.method == "rie", 2.0, 1.0))
    table.loc[(table.method == "plain") & (table.group == "42"), "mean"] = 3.0
    _, adjusted, plain = benchmark_text.against_rie(replace(result, table=table))
    assert adjusted == "Adjusted network: 0.500 of the RIE's spectrum MSE overall, and below it at every T."
    assert plain.endswith("at or above it at T = 42.")


@pytest.mark.parametrize(
    ("behind", "headline"),
    [([], "holds here, at every"), (["42"], "holds on average, but not at T = 42."), (["all"], "does not hold here")],
)
def test_the_verdict_on_the_papers_claim_follows_the_table(result, behind, headline):
    table = result.table.assign(mean=np.where(result.table.method == "rie", 2.0, 1.0))
    table.loc[(table.method == "adjusted") & table.group.isin(behind), "mean"] = 3.0
    assert headline in claim.verdict(replace(result, table=table)).headline


def test_the_worst_kind_and_the_worst_sample_are_told_apart(result):
    table = result.table.assign(mean=0.0)
    label = next(group for group in result.select("difficult", "sample", "log_divergence").group if "wide 2" in group)
    table.loc[(table.group == "nearly singular") & (table.method == "matrix"), "mean"] = np.log(2)
    table.loc[(table.group == label) & (table.method == "matrix"), "mean"] = np.log(3)
    kind, sample = truth_text.worst_kind(replace(result, table=table))
    assert "nearly singular data, with 2.00 times" in kind
    assert "wide data, with 3.00 times" in sample


def test_the_page_opens_with_the_findings_and_folds_the_rest(result, page):
    opening = html.unescape(page.split("<details")[0])
    assert all(sentence in opening for sentence in truth_text.findings(result))
    assert "Graphical lasso" in opening and "<img" not in opening
    assert "left out" not in opening and "shipped" not in opening
    assert '<details class="section" open' not in page


def test_two_series_a_diverged_network_and_missing_models_and_peers_still_give_an_honest_page(monkeypatch):
    monkeypatch.setitem(sys.modules, "bahc", None)
    tiny = study(2, 4)
    plain = tiny.networks["plain"]
    diverged = replace(plain, tensors={name: tensor * np.nan for name, tensor in plain.tensors.items()})
    page = benchmark_page(replace(tiny, networks={"plain": diverged}).benchmark())
    assert page.count("estimates are not finite") == 1
    assert np.isnan(score("dae", diverged, tiny.rows["paper", "test"])["spectrum_mse"])
    assert "the pair network scored here is the shipped one" in page
    assert "claim was not tested" in page
    assert "not trained: universal, adjusted." in page
    assert "Hierarchical filtering is left out, since it needs a package: pip install bahc." in page


def test_the_small_figures_show_their_data(result):
    def coloured(png):
        return np.ptp(imread(io.BytesIO(png))[..., :3], axis=2).sum() > 100

    history = [{"step": 0, "train_loss": None, "validation_loss": 2.0}]
    history += [{"step": step, "train_loss": 1 / step, "validation_loss": 1.5 / step} for step in (1, 2, 30)]
    assert coloured(figures.loss_curves(history))
    assert not coloured(figures.loss_curves([]))
    assert coloured(figures.spectra([np.ones(2), np.linspace(0, 2, 50)]))
    assert coloured(figures.benchmark_summary(result))
