import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import corr_pipeline as cp
from corr_pipeline.api import clean_quietly
from corr_pipeline.cleaning.uncertainty import edges, pairs
from corr_pipeline.cli import main
from corr_pipeline.simulation.families.structured import graphs
from corr_pipeline.simulation.sampling import gaussian


@pytest.mark.parametrize(("tail", "memory"), [(None, 0), (5, 0), (None, 0.6)])
def test_few_links_are_false_and_many_are_found(tail, memory):
    rng, false, found = np.random.default_rng(0), [], []
    for _ in range(20):
        truth = graphs.undirected(rng, 24)
        rows = signal.lfilter([1], [1, -memory], gaussian(rng, truth, 270), axis=0)[20:]
        listed = cp.clean(rows / np.sqrt(rng.chisquare(tail, (250, 1))) if tail else rows).edges(0.1)
        linked = np.triu(np.abs(np.linalg.inv(truth)) > 1e-8, 1)
        right = linked[listed["first"], listed["second"]].sum()
        false.append((len(listed) - right) / max(len(listed), 1))
        found.append(right / max(linked.sum(), 1))
    assert np.mean(false) < 0.13
    assert np.mean(found) > 0.45


def with_wild_row(rng, n_samples, n_features, size):
    rows = rng.standard_normal((n_samples, n_features))
    rows[rng.integers(n_samples)] *= size
    return rows


@pytest.mark.parametrize(
    ("n_samples", "n_features", "size"), [(200, 6, 100), (600, 18, 30), (600, 40, 10), (2000, 18, 100)]
)
def test_one_wild_row_among_many_makes_no_direct_link(n_samples, n_features, size):
    rng = np.random.default_rng(0)
    lists = [clean_quietly(with_wild_row(rng, n_samples, n_features, size)).edges(0.05) for _ in range(30)]
    assert sum(not links.empty for links in lists) <= 6


def test_confounds_that_spread_a_wild_row_void_the_rate_unless_it_is_set_aside():
    rng = np.random.default_rng(0)
    confounds = rng.standard_normal((600, 60))
    rows = with_wild_row(rng, 600, 18, 50)
    with pytest.warns(cp.DataWarning, match="rate of 0.05 does not hold.* spread"):
        assert not clean_quietly(rows, confounds=confounds).edges(0.05).attrs["rate_holds"]
    assert clean_quietly(rows, confounds=confounds, robust=True).edges(1e-4).attrs["rate_holds"]
    assert clean_quietly(rng.standard_normal((600, 18)), confounds=confounds).edges(1e-4).attrs["rate_holds"]


@pytest.mark.parametrize("measure", ["normal_scores", "polychoric"])
def test_rows_that_are_extreme_in_all_series_make_no_link_of_ranks(measure):
    rng = np.random.default_rng(0)
    tables = (rng.standard_normal((60, 40)) / np.sqrt(rng.chisquare(3, (60, 1))) for _ in range(100))
    assert sum(not clean_quietly(rows, measure=measure).edges(0.05, partial=False).empty for rows in tables) <= 12


def chain():
    """A constant, then a → b → c, and a series on its own."""
    rows = np.random.default_rng(0).standard_normal((500, 4))
    rows[:, :3] = rows[:, :3].cumsum(axis=1)
    return pd.DataFrame(np.column_stack([np.ones(500), rows]), columns=["flat", "=a", "b", "c", "alone"])


def named(links):
    return set(zip(links["first"], links["second"], strict=True))


@pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")
@pytest.mark.parametrize("method", ["dae", "sample"])
def test_links_are_direct_unless_asked_and_named_as_in_the_input(method):
    result = cp.clean(chain(), method=method)
    links, (low, high) = result.edges(0.01), result.interval(partial=True)
    assert named(links) == {("=a", "b"), ("b", "c")}
    assert named(result.edges(0.01, partial=False)) == {("=a", "b"), ("b", "c"), ("=a", "c")}
    assert named(cp.clean(chain().to_numpy(), method=method).edges(0.01)) == {(1, 2), (2, 3)}
    for first, second, *numbers, _ in links.itertuples(index=False):
        wanted = [matrix.loc[first, second] for matrix in (result.partial_correlation, low, high)]
        assert numbers == pytest.approx(wanted, abs=1e-5)
    pd.testing.assert_frame_equal(result.edges(0.5).query("q_value <= 0.01"), links)


def test_links_that_rest_on_a_cycle_come_with_a_warning_on_the_table_and_on_the_page(tmp_path):
    rows = np.random.default_rng(0).standard_normal((180, 6))
    assert cp.clean(rows).edges().attrs == {"rate_holds": True, "caveats": []}
    seasonal = pd.DataFrame(rows + 3 * np.cos(np.arange(180) * np.pi / 6)[:, None]).add_prefix("s")
    result = clean_quietly(seasonal)
    with pytest.warns(cp.DataWarning, match="rate of 0.05 does not hold.* cycle"):
        links = result.edges(partial=False)
    assert len(links) == 15 and not links.attrs["rate_holds"] and "cycle" in links.attrs["caveats"][0]
    with pytest.warns(cp.DataWarning, match="level of 0.9 does not hold"):
        result.interval(each=True)
    seasonal.to_csv(tmp_path / "rows.csv", index=False)
    assert main(["clean", str(tmp_path / "rows.csv"), "--report", str(tmp_path / "page.html"), "--marginal-edges"]) == 0
    assert "More than 5% of these links may be false" in (tmp_path / "page.html").read_text()


def test_a_sorted_table_keeps_the_links_of_its_groups_and_says_what_they_rest_on():
    rows = np.random.default_rng(0).standard_normal((200, 6))
    rows[100:, :2] += 2.5
    with pytest.warns(cp.DataWarning, match="decide 1 of the 1 links"):
        assert named(cp.clean(rows).edges(0.01, partial=False)) == {(0, 1)}
    unordered = cp.clean(rows, row_order="none").edges(0.01, partial=False)
    assert named(unordered) == {(0, 1)} and unordered.attrs["rate_holds"]
    assert cp.clean(rows, row_order="time").edges(0.01, partial=False).empty


def test_a_wide_table_needs_no_full_matrix(monkeypatch):
    monkeypatch.setattr(pairs, "_STRIP_CELLS", 1 << 16)
    monkeypatch.setattr(edges, "_CHANCE_CANDIDATES", 1000)
    rows = np.random.default_rng(0).standard_normal((60, 2500))
    rows[:, -1] += 5 * rows[:, 7]
    result = cp.clean(rows, eigenvectors="keep")
    tracemalloc.start()
    links = result.edges(0.01, partial=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert named(links) == {(7, 2499)}
    assert peak < 8 * 2500**2
    monkeypatch.setattr(edges, "MOST_CANDIDATES", 100)
    with pytest.raises(cp.CorrPipelineError, match="too many to list"):
        result.edges()


def test_the_command_writes_intervals_and_links_and_the_report_shows_them(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table = chain().drop(columns="flat")
    table.to_csv("rows.csv", index=False)
    flags = "--intervals ends.csv --level 0.8 --edges links.xlsx --fdr 0.01 --report page.html"
    assert main(f"clean rows.csv -o out.csv {flags}".split()) == 0
    ends, (low, high) = pd.read_csv("ends.csv", index_col=[0, 1]), cp.clean(table).interval(0.8)
    assert len(ends) == 6
    assert [*ends.loc[("'=a", "c"), ["low", "high"]]] == pytest.approx([low.iloc[0, 2], high.iloc[0, 2]], abs=1e-5)
    assert named(pd.read_excel("links.xlsx")) == {("=a", "b"), ("b", "c")}
    page = (tmp_path / "page.html").read_text()
    assert 'alt="The network of links"' in page and "80% interval" in page
    for flags, cause in [("--fdr 0.1", "for --edges"), ("--edges e.npy", "names"), ("--edges rows.csv", "input")]:
        assert main(f"clean rows.csv {flags}".split()) != 0
        assert cause in capsys.readouterr().err
