import html
import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import corr_pipeline as cp
from corr_pipeline.cli.flags import as_flags
from corr_pipeline.reports.advice import sort_notes, without_folders
from corr_pipeline.reports.changes import Changes
from corr_pipeline.reports.cleaning import cleaning_page
from corr_pipeline.reports.cleaning_figures import Noise, heat_map_order
from corr_pipeline.reports.loadings import drawn_series
from corr_pipeline.reports.page import decimal, number
from corr_pipeline.reports.series import cleaned_block, sample_block
from corr_pipeline_tests.finance.backtest.simulated import panel


@pytest.mark.filterwarnings("error")
def test_the_page_names_what_was_dropped_and_keeps_labels_as_text():
    returns = panel(80, 5).set_axis(["<script>", r"$\nope{$", "$a$ & b", r"\$", "stale<b>"], axis=1)
    returns["stale<b>"] = 0.0
    with pytest.warns(cp.DataWarning):
        cleaned = cp.clean(returns)
    page = cleaning_page(cleaned, "<i>.csv")
    assert "<b>stale&lt;b&gt;</b>: constant" in page
    assert "<li>&lt;script&gt;</li>" in page
    assert "<script" not in page
    assert "<i>" not in page
    assert page.count("<img") == 5
    for matrix in (cleaned.sample_correlation, cleaned.correlation):
        assert f">{number(np.linalg.cond(matrix))}</td>" in page


def test_one_series_has_nothing_to_draw():
    page = cleaning_page(cp.clean(panel(30, 1)), "one.csv")
    assert "One series has no correlations" in page
    assert "<img" not in page


@pytest.mark.filterwarnings("error")
def test_labels_that_the_font_lacks_are_listed_in_the_page():
    cleaned = cp.clean(panel(30, 2).set_axis(["平安", "万科"], axis=1), method="qis")
    assert "<li>平安</li>" in cleaning_page(cleaned, "two.csv")


def test_thousands_of_series_need_no_full_matrix():
    cleaned = cp.clean(panel(40, 5000).to_numpy(), eigenvectors="keep")
    page = cleaning_page(cleaned, "wide.npy")
    assert "400 evenly spaced series of the 5,000" in page
    assert "infinite (singular)" in page
    assert "not drawn: 4,961" in page
    assert len(page) < 2_000_000
    assert not cleaned._arrays


def test_clustering_puts_a_group_side_by_side():
    rng = np.random.default_rng(0)
    groups = np.arange(12) % 3
    cleaned = cp.clean(rng.standard_normal((300, 3))[:, groups] + rng.standard_normal((300, 12)))
    order = heat_map_order(cleaned)
    before, after = sample_block(cleaned, order), cleaned_block(cleaned, order)
    assert np.count_nonzero(np.diff(groups[order])) == 2
    np.testing.assert_allclose(before, cleaned.sample_correlation[np.ix_(order, order)])
    np.testing.assert_allclose(after, cleaned.correlation[np.ix_(order, order)])


@pytest.mark.parametrize("n_samples", [600, 100])
def test_the_marchenko_pastur_curve_fits_pure_noise(n_samples):
    values = np.linalg.eigvalsh(np.corrcoef(np.random.default_rng(0).standard_normal((200, n_samples))))
    noise = Noise(values, n_samples)
    for x in (1, 2, noise.edge):
        below, _ = integrate.quad(noise.density, (1 - noise.q**0.5) ** 2, x)
        assert np.sum(noise.values < x) == pytest.approx(200 * below, abs=3)


@pytest.mark.parametrize(
    ("eigenvectors", "said"),
    [("auto", "corrected both the patterns"), ("keep", "kept the patterns")],
)
def test_the_page_opens_with_what_changed(eigenvectors, said):
    cleaned = cp.clean(panel(60, 12), eigenvectors=eigenvectors)
    opening = html.unescape(cleaning_page(cleaned, "a.csv").split("<h2>")[0])
    before, after = (
        matrix.where(~np.eye(12, dtype=bool)) for matrix in (cleaned.sample_correlation, cleaned.correlation)
    )
    assert said in opening
    assert f"was {np.nanmean(before):.3f} before cleaning, and is {np.nanmean(after):.3f} after" in opening
    assert "moved most is {} and {},".format(*(after - before).abs().stack().idxmax()) in opening
    assert "1 common factor stands clear" in opening
    assert "All 60 rows count as independent" in opening


def test_the_changes_are_those_of_the_full_matrices_with_gaps():
    values = panel(30, 800).to_numpy(copy=True)
    values[:5, :40] = np.nan
    cleaned = cp.clean(values, method="linear")
    changes, upper = Changes(cleaned), np.triu_indices(800, 1)
    moves = np.abs(cleaned.correlation - cleaned.sample_correlation)[upper]
    assert changes.mean_move == pytest.approx(moves.mean())
    assert [pair.names for pair in changes.pairs] == [
        f"{upper[0][k]} and {upper[1][k]}" for k in np.argsort(-moves)[:5]
    ]


@pytest.mark.parametrize("path", ["/home/Ann O'Neil/work, old/a.csv", r"C:\Users\ann\a.csv", r"\\server\ann\a.csv"])
def test_no_folder_is_named(path):
    notes = [f"Read 9 rows from {path}; took 8 log returns.", "Used 'EUR/USD', not '/a/b'."]
    assert sort_notes(notes)[1] == ["Read 9 rows from a.csv; took 8 log returns.", notes[1]]
    assert without_folders(path) == "a.csv"


def test_each_warning_comes_with_what_to_do():
    returns = panel(80, 8)
    returns["A0"], returns["A1"] = 0.0, returns.A2
    returns.iloc[3, 3], returns.iloc[40:, 4], returns.iloc[:40, 5] = np.inf, np.nan, np.nan
    returns.iloc[20, 6] = np.log(0.5)
    with pytest.warns(cp.DataWarning) as caught:
        cleaned = cp.clean(returns, method="linear")
        indefinite = cp.clean_matrix([[1, 0.9, 0.9], [0.9, 1, 0.5], [0.9, 0.5, 1]], 50)
    warnings, others = sort_notes(cleaned.notes + indefinite.notes)
    assert len(caught) >= 5
    said = {" ".join(filter(None, [caution, caution.remedy])) for caution in warnings}
    assert said == {str(warning.message) for warning in caught}
    assert any(note.startswith("Missing cells") for note in others)
    assert "<b>What to do.</b> Look for a division by zero" in cleaning_page(cleaned, "/tmp/a.csv")


@pytest.mark.parametrize("marginal", [False, True])
def test_the_page_follows_its_runs_options(marginal):
    cleaned = cp.clean(panel(100, 8))
    page = cleaning_page(cleaned, "a.csv", partial=True, level=0.99, fdr=0.2, marginal_edges=marginal)
    edges = cleaned.edges(0.2, partial=not marginal)
    low, high = cleaned.interval(0.99, partial=not marginal)
    links = re.split("<h2>(?:Direct links|Links)</h2>", page)[1]
    assert f"Links found: {len(edges)}, of which up to 20%" in links
    for pair in zip(edges["first"], edges["second"], strict=True):
        row = links.split("{} and {}</th>".format(*pair))[1].split("</tr>")[0]
        assert f"{decimal(low.loc[pair])} to {decimal(high.loc[pair])}" in row
    assert "90% interval" not in page
    strongest = np.triu(cleaned.partial_correlation, 1).max()
    assert decimal(strongest) in page.split("<h2>Partial correlations</h2>")[1].split("</table>")[0]


def test_a_forecast_says_that_it_is_one_and_calls_nothing_the_sample():
    page = cleaning_page(cp.clean(panel(200, 5), forecast=True, horizon=5), "a.csv")
    assert "<h1>Correlation forecast of a.csv" in page
    assert "This is a forecast for the coming 5 rows, not" in page
    assert ">Weighted history</th>" in page
    assert not re.search("sample</th>", page, re.IGNORECASE)


def test_advice_is_given_in_the_readers_terms():
    cleaned = cp.clean(panel(30, 3), method="sample")
    page = cleaning_page(cleaned, "a.csv", wording=partial(as_flags, command="clean"))
    assert "To clean it, use --method dae." in page


def test_outliers_are_listed_by_their_labels():
    cleaned = cp.clean(panel(30, 3), method="linear")
    outliers = pd.DataFrame(
        {
            "row": pd.to_datetime(["2020-01-02", "2020-01-07"]),
            "series": ["<A1>", None],
            "value": [1590000.0, np.nan],
            "expected": [-0.0125, np.nan],
        }
    )
    page = cleaning_page(cleaned, "a.csv", outliers=outliers)
    assert "set aside 1 single value and 1 whole row" in page.split("<h2>")[0]
    cells = re.findall(r">([^<>]+)</t[hd]>", page.split("were set aside</h2>")[1].split("</table>")[0])
    assert cells[4:] == ["2020-01-02", "&lt;A1&gt;", "1,590,000", "−0.0125", "2020-01-07", "the whole row", "–", "–"]
    assert "set aside" not in cleaning_page(cleaned, "a.csv", outliers=outliers[:0])


def test_loadings_are_drawn_if_there_is_a_factor():
    cleaned = cp.clean(panel(30, 3), method="linear")
    factors = cleaning_page(cleaned, "a.csv", loadings=np.array([[0.2], [-0.9], [0.5]])).split("<h2>Factors")[1]
    assert "The loadings of the series" in factors
    assert "<li>A1</li><li>A2</li><li>A0</li>" in factors
    assert "no loadings to draw" in cleaning_page(cleaned, "a.csv", loadings=np.empty((3, 0)))


def test_a_small_factor_keeps_its_series_among_many():
    loadings = np.zeros((203, 2))
    loadings[:200, 0] = 0.9
    loadings[200:, 1] = [0.3, -0.5, 0.4]
    drawn = drawn_series(loadings)
    assert len(drawn) == 60
    assert drawn[-3:].tolist() == [201, 202, 200]


@pytest.mark.parametrize(
    ("value", "text"), [(1.594e6, "1,590,000"), (2.314e-5, "0.0000231"), (-14.44, "−14.4"), (999.7, "1,000"), (0, "0")]
)
def test_numbers_have_no_exponent(value, text):
    assert number(value) == text


@pytest.mark.parametrize(
    "labels", [[True, False, "x"], [1.5, np.nan, 2], pd.MultiIndex.from_product([["a"], [1, 2, 3]])]
)
def test_links_are_named_whatever_the_labels(labels):
    rows = np.random.default_rng(0).standard_normal((80, 3))
    rows[:, 1] += 3 * rows[:, 0]
    table = pd.DataFrame(rows, columns=labels)
    links = html.unescape(cleaning_page(cp.clean(table), "a.csv").split("<h2>Direct links")[1])
    assert "{} and {}</th>".format(*table.columns.tolist()) in links
