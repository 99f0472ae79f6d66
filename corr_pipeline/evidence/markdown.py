"""The evidence as Markdown, and the marked blocks of the README and the manual that hold it."""

import re
import textwrap
from collections.abc import Mapping

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.evidence import sentences
from corr_pipeline.evidence.grids import grids
from corr_pipeline.evidence.method_text import CAPTIONS, SAMPLING
from corr_pipeline.evidence.results import Evidence
from corr_pipeline.evidence.tables import RULE
from corr_pipeline.reports.page import Grid

_BLOCK = re.compile(r"(<!-- evidence: (?P<name>[\w-]+) -->\n).*?(<!-- /evidence -->)", re.DOTALL)


def table(grid: Grid, gap: str = "") -> str:
    """Return a Markdown table. ``gap`` follows each cell, for a viewer that puts no space between them."""
    lines = [grid.headings, ["---", *["---:"] * (len(grid.headings) - 1)]]
    for label, cells in grid.rows:
        lines.append([label, *(f"{cell.text} ({cell.detail})" if cell.detail else cell.text for cell in cells)])
    ends = [gap, "", *[gap] * len(grid.rows)]
    return "\n".join(f"| {' | '.join(text + end for text in line)} |" for line, end in zip(lines, ends, strict=True))


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, 120, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)


def _bullets(findings: Mapping[str, str]) -> str:
    return "\n".join(_wrapped(f"- **{subject}.** {text}", "  ") for subject, text in findings.items())


def headlines(evidence: Evidence) -> str:
    """Return the README's results."""
    return f"{_wrapped(sentences.scope(evidence))}\n\n{_bullets(sentences.headlines(evidence))}"


def blocks(evidence: Evidence) -> dict[str, str]:
    """Return the text for each name that a marker may give."""
    scope = _wrapped(sentences.scope(evidence))
    versions = ", ".join(f"{package} {version}" for package, version in evidence.origin.versions.items())
    found = {
        "headlines": headlines(evidence),
        "weaknesses": f"{scope}\n\n{_bullets(sentences.weaknesses(evidence))}",
        "verdict": f"**{_wrapped(sentences.verdict(evidence).headline)}**\n\n{scope}",
        "method": "\n\n".join(map(_wrapped, [f"{RULE} The versions are {versions}.", SAMPLING])),
    }
    for name, grid in grids(evidence.scores).items():
        found[name] = f"{_wrapped(CAPTIONS[name])}\n\n{table(grid) if grid.rows else 'There was no such sample.'}"
    return found


def filled(page: str, texts: Mapping[str, str]) -> str:
    """Return a page with new text between each ``<!-- evidence: NAME -->`` and its ``<!-- /evidence -->``."""

    def replacement(match: re.Match[str]) -> str:
        if match["name"] not in texts:
            raise CorrPipelineError(f"No evidence is named {match['name']!r}. The names are: {', '.join(texts)}.")
        return f"{match[1]}\n{texts[match['name']]}\n\n{match[3]}"

    if page.count("<!-- evidence:") != len(_BLOCK.findall(page)):  # or the next block's end would swallow prose
        raise CorrPipelineError("A block of evidence lacks its closing <!-- /evidence -->.")
    return _BLOCK.sub(replacement, page)
