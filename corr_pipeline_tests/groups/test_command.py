import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp
from corr_pipeline.cli import main
from corr_pipeline_tests.groups.simulated import draw, labelled, populations


@pytest.fixture
def tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    return [draw(rng, truth) for truth in populations(rng, 3, 8)]


def written(path):
    return pd.read_csv(path, index_col=0)


def test_each_file_is_a_group_and_a_bad_one_costs_nothing(tables, tmp_path, capsys):
    paths = [tmp_path / f"sub-{key}" / "scan.csv" for key in range(4)]
    for path, text in zip(paths, [*(table.to_csv(index=False) for table in tables), ""], strict=True):
        path.parent.mkdir()
        path.write_text(text)
    assert main(["clean", *map(str, paths), "-o", "out"]) == 1
    assert "Left out 'sub-3/scan'" in capsys.readouterr().err
    expected, page = cp.clean_groups(tables), (tmp_path / "out/report.html").read_text()
    np.testing.assert_allclose(written("out/sub-1_scan.csv"), expected[1].correlation, atol=1e-4)
    np.testing.assert_allclose(written("out/common.csv"), expected.common.correlation, atol=1e-4)
    assert "sub-3/scan" in page and str(tmp_path) not in page


def test_a_column_names_the_groups_and_its_text_stays_text(tables, tmp_path):
    keys = ["../<b>up", "Common", "=1+1"]
    pd.concat(table.assign(site=key) for key, table in zip(keys, tables, strict=True)).to_csv("all.csv", index=False)
    assert main(["clean", "all.csv", "--by", "site", "-o", "out", "--partial"]) == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["all.csv", "out"]
    np.testing.assert_allclose(written("out/Common_.csv"), cp.clean_groups(tables)[1].partial_correlation, atol=1e-4)
    assert "<b>up" not in (tmp_path / "out/report.html").read_text()
    assert "\n=1+1" not in (tmp_path / "out/summary.csv").read_text()


def test_no_return_spans_two_groups_of_prices(tables):
    prices = [
        (100 * np.exp(table.cumsum() / 100)).set_axis(pd.bdate_range("2021-01-04", periods=50)) for table in tables
    ]
    pd.concat(table.assign(market=f"m{key}") for key, table in enumerate(prices)).to_csv("all.csv", index_label="Date")
    assert main(["clean", "all.csv", "--by", "market", "-o", "out"]) == 0
    expected = cp.clean_groups([table.iloc[1:] for table in tables])
    np.testing.assert_allclose(written("out/m1.csv"), expected[1].correlation, atol=1e-3)


@pytest.mark.parametrize(
    ("flags", "message"),
    [([], "-o FOLDER"), (["-o", "."], "is the input file"), (["-o", "out", "--forecast"], "one table")],
)
def test_a_cohort_is_refused_before_any_file_is_touched(tables, tmp_path, capsys, flags, message):
    for name, table in zip("ab", tables, strict=False):
        table.to_csv(f"{name}.csv", index=False)
    assert main(["clean", "a.csv", "b.csv", *flags]) == 2
    assert message in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.csv", "b.csv"]


def stacked(tables, keys):
    pd.concat(table.assign(arm=key) for key, table in zip(keys, tables, strict=False)).to_csv("all.csv", index=False)
    return ["clean", "all.csv", "--by", "arm", "-o", "out", "--method", "linear"]


def test_the_summary_gives_each_groups_file(tables):
    assert main(stacked(tables, [-1, 0, 1])) == 0
    files = written("out/summary.csv")["file"]
    assert files.tolist() == ["./-1.csv", "0.csv", "1.csv"]
    for file, expected in zip(files, cp.clean_groups(tables, method="linear").values(), strict=True):
        np.testing.assert_allclose(written(f"out/{file}"), expected.correlation, atol=1e-4)


def test_a_rerun_removes_its_own_stale_matrices_and_nothing_else(tables, tmp_path, capsys):
    assert main(stacked(tables, [-1, 0, 1])) == 0
    (tmp_path / "out/mine.csv").write_text("kept")
    assert main([*stacked(tables, [0, 1]), "--format", "tsv"]) == 0
    found = {path.name for path in (tmp_path / "out").iterdir()}
    assert found == {"0.tsv", "1.tsv", "common.tsv", "summary.csv", "report.html", "mine.csv"}
    assert "did not write: 'mine.csv'" in capsys.readouterr().err


@pytest.mark.parametrize("report", ["out/b.csv", "out/common.csv", "out/summary.csv"])
def test_no_output_overwrites_another(tables, tmp_path, capsys, report):
    assert main([*stacked(tables, "abc"), "--report", report]) == 2
    assert "Two outputs" in capsys.readouterr().err
    assert not list((tmp_path / "out").iterdir())


def test_the_options_of_rows_reach_each_group_and_outliers_are_written(tables):
    rng = np.random.default_rng(1)
    ages = [pd.Series(rng.standard_normal(50)) for _ in tables]
    tables = [table.add(age, axis=0) for table, age in zip(tables, ages, strict=True)]
    tables[1].loc[7, "s2"] = 50.0
    command = stacked([table.assign(age=age) for table, age in zip(tables, ages, strict=True)], "abc")[:-2]
    flags = ["--confounds", "age", "--robust", "--variances", "keep", "--covariance", "--outliers", "out/bad.csv"]
    assert main([*command, *flags]) == 0
    expected = cp.groups.clean_groups_quietly(tables, confounds=ages, robust=True, variances="keep")
    np.testing.assert_allclose(written("out/b.csv"), expected[1].covariance, atol=1e-4)
    assert ["b", "s2", 50] in pd.read_csv("out/bad.csv")[["group", "series", "value"]].to_numpy().tolist()


def test_too_many_pairs_for_a_sheet_are_refused_before_the_cleaning(tables, capsys):
    pd.DataFrame(np.ones((4, 1500))).add_prefix("s").to_parquet("constant.parquet")  # the cleaning would refuse it too
    assert main(["clean", "constant.parquet", "-o", "out.csv", "--intervals", "pairs.xlsx"]) == 2
    assert "1,124,250 x 6 cells" in capsys.readouterr().err


def test_a_prior_is_read_from_a_file(tables):
    prior = labelled(populations(np.random.default_rng(0), 1, 8)[0]).iloc[::-1, ::-1]
    prior.to_csv("prior.csv")
    tables[0].to_csv("a.csv", index=False)
    assert main(["clean", "a.csv", "--prior", "prior.csv", "-o", "out.csv"]) == 0
    np.testing.assert_allclose(written("out.csv"), cp.clean(tables[0], prior=prior).correlation, atol=1e-4)
    assert main(["clean", "a.csv", "--prior", "prior.csv", "-o", "prior.csv"]) == 2
