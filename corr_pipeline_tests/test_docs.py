"""Every Python block of the manual runs, and so does every `corr-pipeline clean` or `backtest` line."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def _blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), flags=re.M | re.S)


def _commands(page):
    lines = "".join(_blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [line for line in lines if re.match(r"corr-pipeline (clean|backtest) ", line)]


@pytest.mark.parametrize("page", [p for p in PAGES if _blocks(p, "python") or _commands(p)], ids=lambda p: p.name)
def test_examples_run(page, tmp_path):
    runpy.run_path(ROOT / "examples/simulate_returns.py")["main"](tmp_path)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "PATH": path, "MPLBACKEND": "Agg", "CORR_PIPELINE_HOME": str(tmp_path)}
    for command in (
        [sys.executable, "-c", "\n".join(_blocks(page, "python"))],
        *(["bash", "-c", c] for c in _commands(page)),
    ):
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False)
        assert done.returncode == 0, f"{command[-1]}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_resolve(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_picture_can_be_redrawn(tmp_path):
    runpy.run_path(ROOT / "examples/plot_spectrum.py")["main"](tmp_path / "spectrum.png")
    assert (tmp_path / "spectrum.png").read_bytes().startswith(b"\x89PNG")
