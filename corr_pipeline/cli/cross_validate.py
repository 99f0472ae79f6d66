"""The ``cross-validate`` command scores the methods on held-out rows of a file."""

import json
import sys
from argparse import Namespace

from corr_pipeline.cli.arguments import cleaning_options, mend_prices_of, picked
from corr_pipeline.cli.files import load_input, tell
from corr_pipeline.cli.flags import as_flags
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.reports.held_out import HeldOut
from corr_pipeline.validation.scores import DEFAULT_METHODS, cross_validate_quietly

_JSON_VERSION = 1


def run(args: Namespace) -> None:
    loaded = load_input(args)
    tell(f"{loaded.summary}.", loaded.notes, args.command)
    if loaded.kind == "matrix":
        raise CorrPipelineError(f"{args.file} holds a matrix. Cross-validation needs the rows, to hold some out.")
    options = cleaning_options(args) | picked(args, "units")
    options["mend_prices"] = mend_prices_of(args, loaded.kind == "prices")
    table = cross_validate_quietly(loaded.table, args.methods or DEFAULT_METHODS, **options)
    notes = [as_flags(note, args.command) for note in table.attrs["notes"] if note not in loaded.notes]
    print(*(f"Note: {note}" for note in notes), sep="\n", file=sys.stderr)
    if args.json:
        on_reading = [as_flags(note, args.command) for note in loaded.notes]
        found = {
            "version": _JSON_VERSION,
            "units": table.attrs["units"],
            "methods": table.to_dict("index"),
            "notes": [*on_reading, *notes],
        }
        print(json.dumps(found, indent=2))
        return
    held_out = HeldOut(table, table.index[0])
    print(held_out.as_text())
    if table.index[0] != "linear":
        print(f"\n{as_flags(held_out.finding, 'clean')}")
