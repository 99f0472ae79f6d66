"""``corr-pipeline models``: list the registered versions, move a champion back, or retire one."""

from argparse import Namespace

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.tracking import registry
from corr_pipeline.tracking.address import is_empty, shown_uri
from corr_pipeline.tracking.connection import connect
from corr_pipeline.tracking.gate.review import recorded_review

_SCORES = {
    "spectrum_mse": "spectrum MSE",
    "oracle_mse": "oracle MSE",
    "oracle_loss": "oracle loss",
    "divergence": "divergence",
    "squared_error": "squared error",
}
_HEADINGS = ("model", "version", "alias", "N", "T", *_SCORES.values(), "at the gate")


def run(args: Namespace) -> None:
    if args.to is not None and not args.rollback:
        raise CorrPipelineError("--to needs --rollback NAME.")
    size = f" for N = {args.size}" if args.size else ""
    nothing = f"No models are registered{size} in {shown_uri()}. Train some with `corr-pipeline run`."
    if is_empty():
        if args.rollback or args.retire:
            raise CorrPipelineError(nothing)
        print(nothing)
        return
    with connect() as client:
        if args.retire:
            retired = registry.retire(client, args.retire)
            print(f"{retired.name} has no champion now. `--rollback {retired.name} --to {retired.number}` restores it.")
        elif args.rollback:
            old, new = registry.roll_back(client, args.rollback, args.to)
            before = f"; it was {old.number}" if old else ""
            print(f"The champion of {new.name} is now version {new.number}{before}.")
        else:
            names = [name for name in registry.model_names(client) if not args.size or name.endswith(f"-n{args.size}")]
            rows = [_row(version) for name in names for version in registry.versions(client, name)]
            print(_table([_HEADINGS, *rows]) if rows else nothing)


def _row(version: registry.Version) -> tuple[str, ...]:
    tags = version.tags
    least = tags.get("n_samples_min", "?")
    most = tags.get("n_samples_max", "?")
    scores = (tags.get(f"test_{measure}") for measure in _SCORES)
    remarks = [tags.get("verdict", "not judged")]
    remarks += [f"tuned on the reference data {tags['reference'][:16]}"] if "reference" in tags else []
    remarks += ["newer shipped weights beat it"] if recorded_review(version) else []
    return (
        version.name,
        str(version.number),
        "champion" if version.is_champion else "",
        version.name.rpartition("-n")[2],
        least if least == most else f"{least}-{most}",
        *(f"{float(score):.4g}" if score else "-" for score in scores),
        "; ".join(remarks),
    )


def _table(rows: list[tuple[str, ...]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
