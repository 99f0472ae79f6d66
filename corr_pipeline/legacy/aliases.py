"""The paths of earlier releases that users' programs and pickles still hold, and where each name lives now."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Old module: {name: "module:name"}, all relative to the package. An old package is listed with no names.
MOVED: dict[str, dict[str, str]] = {
    "evaluation": {},
    "evaluation.backtest": {"backtest": "finance.backtest.walk:backtest"},
    "evaluation.backtest_result": {"Backtest": "finance.backtest.result:Backtest"},
    "evaluation.windows": {"Settings": "finance.backtest.windows:WalkSettings"},
    "cleaning.eigenvectors": {"Deferred": "legacy.aliases:Attributes"},
    "cleaning.fit": {"Fit": "cleaning.stages.base:SampleMatrix"},
    "cleaning.result": {"Cleaned": "cleaned:Cleaned", "CleanedSpectrum": "spectrum:CleanedSpectrum"},
    "cleaning.groups": {},
    "cleaning.groups.cohort": {"Cohort": "groups.cohort:Cohort"},
    "cleaning.groups.group": {"Group": "groups.group:Group"},
    "cleaning.groups.neighbours": {"Neighbours": "groups.neighbours:Neighbours"},
    "backtesting": {},
    "backtesting.result": {"Backtest": "finance.backtest.result:Backtest"},
    "backtesting.windows": {"WalkSettings": "finance.backtest.windows:WalkSettings"},
}
_PREFIX = "corr_pipeline."


class Attributes:
    """Receives the attributes of a pickled object whose class is gone."""


def load(place: str) -> Any:
    """Return what "module:name" names in the package."""
    module, name = place.split(":")
    return getattr(import_module(_PREFIX + module), name)


class _Finder:
    """Makes an old module when it is imported, so that none of the new ones is loaded before it is needed."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith(_PREFIX) or (names := MOVED.get(name.removeprefix(_PREFIX))) is None:
            return None
        return ModuleSpec(name, self, is_package=not names)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for name, place in MOVED[module.__name__.removeprefix(_PREFIX)].items():
            setattr(module, name, load(place))


def install() -> None:
    # First in line, since an upgraded clone may keep an old folder's __pycache__, which would pass for a package.
    sys.meta_path.insert(0, _Finder())
