import html
from functools import partial

import corr_pipeline as cp
from corr_pipeline.cli.flags import as_flags
from corr_pipeline.groups.report import groups_page
from corr_pipeline_tests.finance.backtest.simulated import panel


def test_the_page_names_its_method_series_and_groups_and_advises_in_flags():
    groups = cp.clean_groups({"north": panel(40, 3, 1), "south": panel(40, 3, 2)}, method="qis")
    page = html.unescape(groups_page(groups, "2 files", wording=partial(as_flags, command="clean")))
    opening = page.split("<h2>")[0]
    for said in ("Quadratic-inverse shrinkage", "'north', 'south'", "'A0', 'A1', 'A2'"):
        assert said in opening
    assert "by itself with --method sample" in page


def test_one_group_is_not_said_to_borrow():
    groups = cp.groups.clean_groups_quietly({"only": panel(40, 3)}, method="qis")
    assert "There is only one group" in groups_page(groups, "1 file")


def test_the_page_lists_outliers_with_their_groups():
    tables = {"north": panel(60, 4, 1), "south": panel(60, 4, 2)}
    assert "set aside</h2>" not in groups_page(cp.clean_groups(tables, method="qis"), "2 files")
    tables["south"].iloc[9, 2] = 77.5
    page = groups_page(cp.groups.clean_groups_quietly(tables, method="qis", robust=True), "2 files")
    listed = page.split("set aside</h2>")[1]
    assert "south" in listed and "77.5" in listed
