"""Run the asset `evidence_report`, which scores a model on real tables, and print the README's figures.

The run is recorded, so `corr-pipeline ui` shows it and links to its page.
"""

import argparse
import sys
from collections.abc import Sequence

import dagster as dg

from corr_pipeline.defs.assets.evidence import EvidenceConfig, evidence_report
from corr_pipeline.defs.instance import open_instance
from corr_pipeline.errors import CorrPipelineError


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, argument_default=argparse.SUPPRESS)
    for name, field in EvidenceConfig.model_fields.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=str if name == "model" else int, help=field.description)
    run_config = {
        "ops": {"evidence_report": {"config": vars(parser.parse_args(arguments))}},
        "loggers": {"console": {"config": {"log_level": "CRITICAL"}}},
    }
    with open_instance() as instance:
        result = dg.materialize([evidence_report], instance=instance, run_config=run_config)
    (event,) = result.asset_materializations_for_node("evidence_report")
    print(event.metadata["findings"].value)
    print(f"\nReport: {event.metadata['report_file'].value}\nScores: {event.metadata['table'].value}")


if __name__ == "__main__":
    try:
        main()
    except CorrPipelineError as error:
        sys.exit(str(error))
