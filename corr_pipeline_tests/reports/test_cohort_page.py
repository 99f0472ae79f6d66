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
