"""``corr-pipeline tune``: tune the pair network on the user's own data, and say what that gains."""

import sys
from argparse import Namespace
from pathlib import Path

from corr_pipeline.cli.run import given, run_and_report
from corr_pipeline.defs.resources import ReferenceResource
from corr_pipeline.defs.settings import build, read_settings, resources, settings_file
from corr_pipeline.defs.tuning import fitted_to, run_tuning
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.experiment.reference.tables import read_reference


def run(args: Namespace) -> None:
    settings = read_settings()
    source = settings_file()
    values = build(ReferenceResource, settings.reference, f"the reference section of {source}").model_dump()
    files = [str(Path(name).expanduser().absolute()) for name in args.files] or None
    values |= given(files=files, window=args.window, forecast=args.forecast, steps=args.steps)
    reference = ReferenceResource(**values | {"reading": values["reading"] | given(kind=args.kind)})
    if (tuning := reference.resolve()) is None:
        raise CorrPipelineError(f"Name the files to tune on, here or under `reference: files:` in {source}.")
    data = read_reference(tuning)
    for note in data.notes:
        print(f"Note: {note}", file=sys.stderr)
    experiment, workers = resources(settings.experiment | given(n_features=args.size), settings.workers, source)
    experiment = fitted_to(data, tuning, experiment)
    run_and_report(experiment, lambda instance: run_tuning(instance, experiment, workers, reference))
