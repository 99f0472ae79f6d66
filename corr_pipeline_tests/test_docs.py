"""The manual's examples run and print what it shows, the docstrings' examples hold, and the site builds."""

import doctest
import inspect
import pkgutil
import re
import runpy
import subprocess
import sys
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import numpy as np
import pytest
from matplotlib import pyplot

import corr_pipeline as cp
from scripts import run_pages
from scripts.run_pages import PAGES, ROOT

# test_integrations.py runs the recipes.
RUNNABLE = [page for page in PAGES if run_pages.examples(page) and page.name != "integrations.md"]
API_REFERENCE = (ROOT / "docs/api.md").read_text()


def public_callables():
    """Each function and class of the API reference, and the public methods that this package gives those classes."""
    found = {}
    for path in re.findall(r"^::: (\S+)$", API_REFERENCE, flags=re.M):
        entry = pkgutil.resolve_name(path)
        if inspect.isclass(entry) and issubclass(entry, Exception):
            continue  # users catch these, and do not call them
        found[entry.__qualname__] = entry
        for name, method in inspect.getmembers(entry, inspect.isroutine) if inspect.isclass(entry) else ():
            if not name.startswith("_") and method.__module__.startswith("corr_pipeline"):
                found[method.__qualname__] = method
    return found


PUBLIC = public_callables()


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    """Run a page, once for all the tests that ask for it."""
    runs = {}

    def run(page):
        if page not in runs:
            with pytest.MonkeyPatch.context() as patch:
                folder = tmp_path_factory.mktemp(page.stem)
                patch.setenv("CORR_PIPELINE_HOME", str(folder))
                runs[page] = run_pages.run(page, folder)
        return runs[page]

    return run


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_examples_run_and_print_what_the_page_shows(page, ran):
    assert ran(page).stale() == [], "Run `make docs-output`."


def test_the_gain_in_the_readme_is_no_lucky_draw(ran):
    errors = {title: np.array(each) for title, each in ran(ROOT / "README.md").variables["errors"].items()}
    assert np.mean(errors["corr-pipeline"] < errors["No cleaning"]) >= 0.8
    assert np.mean(errors["corr-pipeline"] < errors["Ledoit–Wolf"]) >= 0.8


def test_what_the_page_on_principal_components_says_of_its_output(ran):
    explained = ran(ROOT / "docs/pca.md").variables["explained"]
    misses = explained.sub(explained["true"], axis=0).loc[4:].abs().mean()
    assert misses["spectrum"] < misses["sample"] / 2


def test_what_the_portfolio_tutorial_says_of_its_output(ran):
    found = ran(ROOT / "docs/tutorial-portfolio.md").variables
    predicted, true = found["risk"]["predicted, %"], found["risk"]["true, %"]
    assert found["errors"]["Cleaned"] < found["errors"]["Sample"]
    assert (predicted.idxmin(), true.idxmax()) == ("Sample", "Sample")
    assert 0 < true["Cleaned"] - true["True"] < (true["Sample"] - true["True"]) / 2


def test_what_the_table_tutorial_says_of_its_output(ran):
    errors = ran(ROOT / "docs/tutorial-table.md").variables["errors"]
    left = errors.loc["Cleaned"] / errors.loc["Sample"]
    assert left["partial_correlation"] < 0.75
    assert left["partial_correlation"] < left["correlation"] < 1


def test_output_is_stale_for_other_words_or_numbers_and_can_be_renewed(tmp_path):
    page, template = tmp_path / "tutorial.md", '```python\nprint("Error", 0.25)\n```\n\n```text\n{}\n```\n\nThe end.\n'
    for shown, n_stale in [("Error 0.26", 0), ("Error 0.3", 0), ("Error 0.27", 1), ("Error -0.25", 1)]:
        page.write_text(template.format(shown))
        assert len(run_pages.run(page, tmp_path).stale()) == n_stale

    page.write_text(template.format("Something else"))
    result = run_pages.run(page, tmp_path)
    assert len(result.stale()) == 1
    run_pages.rewrite(page, result, tmp_path)
    assert page.read_text() == template.format("Error 0.25")


def test_the_methods_of_public_classes_are_among_what_is_checked():
    assert {"clean", "Cleaned", "Cleaned.interval", "DenoisedCovariance.fit", "Backtest.against"} <= set(PUBLIC)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_docstring_has_an_example_that_holds(name):
    examples = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__ or "", {}, name, None, None)
    outcome = doctest.DocTestRunner(verbose=False).run(examples)
    pyplot.close("all")
    assert outcome.attempted > 0, "It has no example."
    assert outcome.failed == 0


@pytest.mark.parametrize("name", [name for name, entry in PUBLIC.items() if not inspect.isclass(entry)])
def test_a_public_docstring_says_what_is_returned(name):
    returns_nothing = inspect.signature(PUBLIC[name]).return_annotation is None
    assert returns_nothing or re.search(r"\AReturn |^ *(Returns|Yields):$", PUBLIC[name].__doc__ or "", flags=re.M)


def test_the_api_reference_has_every_public_name():
    listed = re.findall(r"^::: corr_pipeline\.(\w+)$", API_REFERENCE, flags=re.M)
    assert sorted(listed) == sorted(cp.__all__)


def test_the_readme_lists_every_page():
    manual = (ROOT / "README.md").read_text().split("\n## Manual\n")[1].split("\n## ")[0]
    listed = re.findall(r"]\(docs/([\w-]+\.md)\)", manual)
    assert sorted(listed) == sorted(page.name for page in ROOT.glob("docs/*.md"))


def test_the_readme_opens_with_the_test_command_that_ci_calls():
    first_commands = re.search(r"```sh\n(.*?)```", (ROOT / "README.md").read_text(), flags=re.S)[1]
    called = (ROOT / ".ci/run").read_text().splitlines()[-1]
    assert called in [line.partition("#")[0].strip() for line in first_commands.splitlines()]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The folder of a strict build, which fails on a broken link or a page that is not in the navigation."""
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture(scope="module")
def site_address(site):
    """The site, served on loopback, since its search does not work from a folder."""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=site)) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_the_site_builds_strictly_and_loads_nothing_from_other_hosts(site):
    assert "Clean the correlation matrix of observations." in (site / "api.html").read_text()
    loads = re.compile(r"""(?:\bsrc=|<link\b[^>]*\bhref=|url\(|@import )["']?(?:https?:)?//[^"')]+""")
    files = [*site.rglob("*.html"), *site.rglob("*.css")]
    assert [address for file in files for address in loads.findall(file.read_text())] == []


@pytest.mark.slow
@pytest.mark.parametrize(("flag", "place"), [("--report", "#the-report"), ("--save-without-rows", "commands.html")])
def test_the_search_finds_a_flag(browser, site_address, flag, place):
    with browser.new_page() as page:
        page.goto(f"{site_address}/index.html")
        search = page.get_by_role("textbox", name="Search")
        search.click()
        page.wait_for_selector("text=Type to start searching")  # the index has loaded
        search.fill(flag)
        search.press("End")  # the theme listens for keys
        page.wait_for_selector(f".md-search-result__link[href*='{place}']", state="attached")
        assert re.match(r"\d+ matching", page.inner_text(".md-search-result__meta"))


def test_the_spectrum_picture_can_be_redrawn(tmp_path):
    runpy.run_path(ROOT / "examples/plot_spectrum.py")["main"](tmp_path / "spectrum.png")
    assert (tmp_path / "spectrum.png").read_bytes().startswith(b"\x89PNG")
