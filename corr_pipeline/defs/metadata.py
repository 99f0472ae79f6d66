"""Values for the assets' and checks' pages in the Dagster UI."""

import base64
from collections.abc import Iterable, Mapping

import dagster as dg

from corr_pipeline.experiment.location import Location

_FAULTS_SHOWN = 20


def plot(png: bytes) -> dg.MetadataValue:
    return dg.MetadataValue.md(f"![plot](data:image/png;base64,{base64.b64encode(png).decode()})")


def path(location: Location) -> dg.MetadataValue:
    return dg.MetadataValue.path(str(location))


def check_specs(asset: str, checks: Mapping[str, str], blocking: bool = False) -> list[dg.AssetCheckSpec]:
    return [dg.AssetCheckSpec(name, asset=asset, description=text, blocking=blocking) for name, text in checks.items()]


def check(name: str, faults: Iterable[str], warns: bool = False) -> dg.AssetCheckResult:
    """Return a check that passes when there are no faults, and otherwise shows the first few."""
    found = list(faults)
    details = {"n_faults": dg.MetadataValue.int(len(found)), "faults": dg.MetadataValue.json(found[:_FAULTS_SHOWN])}
    severity = dg.AssetCheckSeverity.WARN if warns else dg.AssetCheckSeverity.ERROR
    return dg.AssetCheckResult(
        check_name=name, passed=not found, metadata=details, description=next(iter(found), None), severity=severity
    )
