"""Rewrite the figures in the README and the manual from the output of `make evidence`.

A block lies between `<!-- evidence: NAME -->` and `<!-- /evidence -->`, each on a line of its own.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.evidence.markdown import blocks, filled
from corr_pipeline.evidence.results import read_evidence
from corr_pipeline.evidence.run import SCORES_FILE, output_folder
from corr_pipeline.experiment.location import Location

ROOT = Path(__file__).parents[1]


def main(arguments: Sequence[str] | None = None, root: Path = ROOT) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scores", nargs="?", help="a run's Parquet file (default: the shipped weights' on all tables)")
    given = parser.parse_args(arguments).scores
    scores = Location.from_url(given) if given else output_folder() / SCORES_FILE
    if not scores.exists():
        raise CorrPipelineError(f"There is no {scores}. Run `make evidence` first, and again if the weights change.")
    with scores.reading() as file:
        texts = blocks(read_evidence(file))
    for page in [root / "README.md", *sorted(root.glob("docs/*.md"))]:
        old = page.read_text(encoding="utf-8")
        if (new := filled(old, texts)) != old:
            page.write_text(new, encoding="utf-8")
            print(f"Rewrote {page.relative_to(root)}.")


if __name__ == "__main__":
    try:
        main()
    except CorrPipelineError as error:
        sys.exit(str(error))
