"""Run the examples of the manual's pages, and check or rewrite the output that the pages show.

    python scripts/run_pages.py docs/python.md     # fail if an example fails, or prints something quite different
    python scripts/run_pages.py --rewrite          # renew the output and pictures of every page that shows some

A page's `python` blocks run in order and share their variables. Of its `sh` blocks, the commands `clean`,
`cross-validate` and `backtest` run. A `text` block directly after either kind holds what it prints. A picture that a
page saves and also shows from docs/images is renewed there. A tutorial starts in an empty folder, and any other page
starts beside the files of examples/simulate_returns.py.

This script needs only the light install.
"""

import argparse
import io
import math
import os
import re
import runpy
import shutil
import subprocess
import sys
import warnings
from contextlib import chdir, redirect_stdout
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import matplotlib
from matplotlib import pyplot

from corr_pipeline import DataWarning

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
_LINES = r"(?:(?!```).*\n)*"
_BLOCK = re.compile(
    rf"^```(?P<language>python|sh)\n(?P<code>{_LINES})```(?:\n\n```text\n(?P<shown>{_LINES})```)?", re.M
)
_NUMBER = re.compile(r"(-?\d[\d,]*(?:\.\d+)?)")


@dataclass(frozen=True)
class Run:
    """What a page left behind: its variables, and what was printed by each block that shows its output."""

    variables: dict[str, Any]
    printed: list[tuple[re.Match[str], str]]

    def stale(self) -> list[str]:
        """Describe each shown output that differs from the printed one by more than another processor would cause."""
        return [
            f"The page shows:\n{block['shown']}\nThe example prints:\n{text}"
            for block, text in self.printed
            if not _agree(block["shown"], text)
        ]


def _agree(shown: str, printed: str) -> bool:
    """Whether the words are the same, and each number is within 2%, or one in its last digit."""
    first, second = _NUMBER.split(shown), _NUMBER.split(printed)
    if [part.split() for part in first[::2]] != [part.split() for part in second[::2]]:
        return False
    for one, other in zip(first[1::2], second[1::2], strict=True):
        digit = 10.0 ** -len(one.partition(".")[2])
        if not math.isclose(
            *(float(each.replace(",", "")) for each in (one, other)), rel_tol=0.02, abs_tol=1.01 * digit
        ):
            return False
    return True


def _commands(code: str) -> list[str]:
    lines = code.replace("\\\n", " ").splitlines()
    return [line for line in lines if re.match(r"corr-pipeline (clean|cross-validate|backtest) ", line)]


def examples(page: Path) -> list[re.Match[str]]:
    """Return the blocks of a page that hold something to run."""
    blocks = _BLOCK.finditer(page.read_text(encoding="utf-8"))
    return [block for block in blocks if block["language"] == "python" or _commands(block["code"])]


def _run_command(command: str) -> str:
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        ["bash", "-c", command], env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    if done.returncode:
        raise RuntimeError(f"{command}\n{done.stdout}")
    return done.stdout


def _run_python(code: str, page: Path, variables: dict[str, Any]) -> str:
    """Return what a block prints, with each distinct ``DataWarning`` once, as a Python prompt shows them."""
    print_once = cache(print)
    with redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", DataWarning)
        warnings.showwarning = lambda message, *_: print_once(f"DataWarning: {message}")
        exec(compile(code, f"<example in {page.name}>", "exec"), variables)
    return printed.getvalue()


def run(page: Path, folder: Path) -> Run:
    """Run a page's examples in an empty folder."""
    matplotlib.use("Agg")
    if not page.name.startswith("tutorial"):
        with redirect_stdout(io.StringIO()):
            runpy.run_path(str(ROOT / "examples/simulate_returns.py"))["main"](folder)
    result = Run({"__name__": "example"}, [])
    with chdir(folder):
        for block in examples(page):
            if block["language"] == "python":
                text = _run_python(block["code"], page, result.variables)
            else:
                text = "".join(map(_run_command, _commands(block["code"])))
            if block["shown"] is not None:
                result.printed.append((block, "".join(f"{line.rstrip()}\n" for line in text.splitlines())))
    pyplot.close("all")
    return result


def rewrite(page: Path, result: Run, folder: Path) -> None:
    """Put a run's output into its page, and its pictures where the page shows them from."""
    text = page.read_text(encoding="utf-8")
    for block, printed in reversed(result.printed):
        text = text[: block.start("shown")] + printed + text[block.end("shown") :]
    page.write_text(text, encoding="utf-8")
    for target in re.findall(r"!\[[^]]*]\(([^)]+)\)", text):
        if (saved := folder / Path(target).name).exists():
            shutil.copyfile(saved, page.parent / target)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pages", nargs="*", type=Path, help="by default, every page that shows output")
    parser.add_argument("--rewrite", action="store_true", help="renew the pages instead of checking them")
    args = parser.parse_args()
    showing = [page for page in PAGES if any(block["shown"] is not None for block in examples(page))]
    for page in [page.resolve() for page in args.pages] or showing:
        with TemporaryDirectory() as folder:
            result = run(page, Path(folder))
            if args.rewrite:
                rewrite(page, result, Path(folder))
            elif stale := result.stale():
                print(page.name, *stale, sep="\n", file=sys.stderr)
                return 1
        print(f"{'Renewed' if args.rewrite else 'Ran'} {page.name}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
