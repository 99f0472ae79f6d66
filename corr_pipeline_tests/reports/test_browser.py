from dataclasses import replace
from functools import cache
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.text import Text

import corr_pipeline as cp
from corr_pipeline.benchmark.page import benchmark_page
from corr_pipeline.finance.backtest.page import backtest_page
from corr_pipeline.finance.backtest.walk import backtest
from corr_pipeline.groups.report import groups_page
from corr_pipeline.reports.cleaning import cleaning_page
from corr_pipeline.validation.verdict import held_out_evidence
from corr_pipeline_tests.benchmark.study import benchmark_result
from corr_pipeline_tests.finance.backtest.simulated import panel

pytestmark = pytest.mark.slow

LABEL = r"<script>document.title='ran'</script> $\x$"


def cleaning():
    returns = panel(60, 4).rename(columns={"A0": LABEL, "A1": "How satisfied are you with your manager's support?"})
    outliers = pd.DataFrame({"row": [LABEL], "series": ["x" * 80], "value": [9.0], "expected": [0.1]})
    evidence = held_out_evidence(returns, "linear")
    cleaned = cp.clean(returns, method="linear")
    loadings = np.full((4, 1), 0.6)
    return cleaning_page(cleaned, LABEL, evidence, partial=True, fdr=0.5, outliers=outliers, loadings=loadings)


def forecasting():
    return cleaning_page(cp.clean(panel(120, 4), forecast=True), LABEL)


def cohort():
    return groups_page(cp.clean_groups({key: panel(40, 4, seed) for seed, key in enumerate([LABEL, "b", "c"])}), "x")


def backtesting():
    extra = {LABEL: lambda x: x.T @ x / len(x)}
    return backtest_page(backtest(panel(120, 6), window=40, hold=5, extra=extra), LABEL)


@cache
def benchmarking():
    return benchmark_page(benchmark_result())


def benchmarking_without_models_or_peers():
    result = benchmark_result()
    table = result.table[~result.table.method.isin(["adjusted", "plain", "hierarchical-filtering"])]
    return benchmark_page(replace(result, table=table, kinds=("universal",)))


@pytest.mark.parametrize(
    ("make", "opening"),
    [
        (cleaning, "Cleaning "),
        (forecasting, "This is a forecast"),
        (cohort, "Each of the 3 groups"),
        (backtesting, "QIS"),
        (benchmarking_without_models_or_peers, "The paper's claim was not tested"),
    ],
)
def test_a_page_stands_alone_opens_with_its_verdict_and_can_be_read(browser, tmp_path, monkeypatch, make, opening):
    smallest_texts = []  # as a share of their figure's width
    save = Figure.savefig

    def measured(figure, *args, **kwargs):
        save(figure, *args, **kwargs)
        points = min(text.get_fontsize() for text in figure.findobj(Text) if text.get_visible() and text.get_text())
        smallest_texts.append(points / 72 / figure.get_figwidth())

    monkeypatch.setattr(Figure, "savefig", measured)
    path = tmp_path / "page.html"
    path.write_text(make(), encoding="utf-8")
    page = browser.new_page()
    requests, errors = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", errors.append)
    page.goto(path.as_uri())

    assert not errors
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert page.locator("script").count() == 0
    assert (LABEL in page.text_content("main")) == ("claim" not in opening)
    assert opening in page.locator(".verdict p").first.text_content()
    page.evaluate("document.querySelectorAll('details').forEach(details => details.open = true)")
    for width in (1280, 390):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width  # only the tables scroll
        verdict = page.locator(".verdict").bounding_box()
        assert verdict["y"] + verdict["height"] < 800
        shown, stored = np.transpose(page.evaluate("[...document.images].map(each => [each.width, each.naturalWidth])"))
        assert len(shown) == len(smallest_texts)
        assert shown.min() * min(smallest_texts) >= 8.5  # pixels
        assert (stored >= 1.9 * shown).all()  # sharp on a dense screen
    page.close()


def test_on_a_phone_a_wide_table_shows_that_it_scrolls_and_keeps_its_row_names(browser):
    page = browser.new_page(viewport={"width": 390, "height": 800})
    page.set_content(benchmarking())
    page.get_by_text("Eigenvalues: summary").click()
    table = page.locator("details[open] .scroll").first

    def brightness_of_the_right_edge():
        return np.median(imread(BytesIO(table.screenshot()))[:, -3:, :3])

    assert brightness_of_the_right_edge() < 0.85
    left = table.locator("tbody th").first.bounding_box()["x"]
    assert table.evaluate("box => (box.scrollLeft = box.scrollWidth, box.scrollLeft)") > 100
    assert brightness_of_the_right_edge() > 0.95 and table.locator("tbody th").first.bounding_box()["x"] == left
    page.close()


def test_the_benchmarks_claim_networks_and_first_finding_fit_on_one_screen(browser):
    page = browser.new_page(viewport={"width": 1280, "height": 900})
    page.set_content(benchmarking())
    assert page.get_by_text("divergence from the true matrix").bounding_box()["y"] < 850
    assert page.evaluate("document.documentElement.scrollHeight") < 2200
    page.close()
