"""Read a file or a cohort of the inbox, and clean it with the options that the settings give it."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import mode
from typing import Any

import numpy as np
import pandas as pd

from corr_pipeline.api import clean, clean_matrix, clean_matrix_quietly, clean_quietly, usable_panel
from corr_pipeline.cleaned import Cleaned, with_notes
from corr_pipeline.cleaning.inputs.matrix import check_matrix
from corr_pipeline.cleaning.notes import Caution, Notes
from corr_pipeline.defs.inbox.listing import Item
from corr_pipeline.defs.inbox.names import printable
from corr_pipeline.defs.settings import Options, in_settings
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.groups import clean_groups_quietly
from corr_pipeline.groups.result import with_cohort_notes
from corr_pipeline.reports.held_out import HeldOut
from corr_pipeline.tables import Loaded, load, read_table


@dataclass(frozen=True)
class Result:
    """``cleaned`` is a file's matrix or a cohort's common one, and ``page`` its report.

    ``outliers`` lists the values that a robust cleaning set aside, and is None for any other cleaning.
    A cohort also has the matrices of its ``members``, and the reason for each file that was ``left_out``, by name.
    """

    cleaned: Cleaned
    page: str
    outliers: pd.DataFrame | None
    members: dict[str, Cleaned] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)


class File:
    """A table of prices or observations, or a matrix. ``n_features`` is the number of series that cleaning keeps."""

    def __init__(self, item: Item) -> None:
        if item.path.is_dir():
            raise CorrPipelineError("It is a folder within a folder, which is not read. Move it or its files up.")
        self.item = item
        options = item.options
        self.loaded = loaded = load(item.path, **_taken_by(load, options), **_taken_by(read_table, options))
        if loaded.kind != "matrix":
            used = {name: options[name] for name in ("forecast", "half_life") if name in options}
            self.n_features = len(usable_panel(loaded.table, Notes(), **used).unit)
        elif options.get("n_samples") is None and loaded.n_samples is None:
            raise CorrPipelineError(
                "It holds a matrix, so its count of rows is unknown. Set `n_samples` for this file."
            )
        else:
            self.n_features = len(check_matrix(loaded.table, Notes()).scale)

    def clean(self, weights: Weights | None, remarks: list[str]) -> Result:
        """Clean it as the command would. ``remarks`` go among the notes."""
        from corr_pipeline.reports.cleaning import cleaning_page
        from corr_pipeline.validation.verdict import held_out_evidence

        loaded = self.loaded
        notes = [f"{loaded.summary}.", *loaded.notes, *remarks]
        if loaded.kind == "matrix":
            cleaned = self._clean_matrix(weights, notes)
            held_out: HeldOut | str = "A matrix has no rows to hold out."
        else:
            options: dict[str, Any] = {"method": "dae", "model": weights} | _for_clean(self.item.options, loaded)
            cleaned = clean_quietly(loaded.table, **options)
            held_out = held_out_evidence(loaded.table, **options)
        cleaned = with_notes(cleaned, [*notes, *cleaned.notes])
        outliers = cleaned.outliers if self.item.options.get("robust") else None
        page = cleaning_page(cleaned, printable(self.item.name), held_out, outliers=outliers, wording=in_settings)
        return Result(cleaned, page, outliers)

    def _clean_matrix(self, weights: Weights | None, notes: list[str]) -> Cleaned:
        loaded = self.loaded
        table = self.loaded.table
        options = self.item.options
        taken = _taken_by(clean_matrix, options)
        for name, value in _taken_by(clean, options).items():
            default = inspect.signature(clean).parameters[name].default
            if value != default and name not in (*taken, "mend_prices"):
                raise CorrPipelineError(
                    f"It holds a matrix, and `{name}` needs observations. Set `{name}={default!r}` for this file."
                )
        if taken.get("n_samples") is None:
            taken["n_samples"] = loaded.n_samples
            notes.append(f"Took the file's count of {loaded.n_samples:,} observations; `n_samples` overrides it.")
        if options.get("covariance") and loaded.deviations is not None and np.isin(np.diag(table), (0, 1)).all():
            table = table * np.outer(loaded.deviations, loaded.deviations)
            notes.append("Scaled the correlations by the file's standard deviations.")
        return clean_matrix_quietly(table, model=weights, **taken)


class Cohort:
    """A folder with a file of observations for each subject. ``n_features`` is the commonest among them."""

    def __init__(self, item: Item) -> None:
        if item.options.get("forecast"):
            raise CorrPipelineError("A folder is a cohort, which has no forecast. Set `forecast=False` for it.")
        self.item = item
        self.loaded = {}
        self.left_out = {}
        sizes = []
        for member in item.members:
            try:
                if (file := File(member)).loaded.kind == "matrix":
                    raise CorrPipelineError("It holds a matrix, and a cohort needs observations.")
                self.loaded[member.name] = file.loaded
                sizes.append(file.n_features)
            except (CorrPipelineError, OSError) as error:
                self.left_out[member.name] = str(error)
        if not sizes:
            name, fault = next(iter(self.left_out.items()))
            raise CorrPipelineError(f"It has no file that can be read. {name}: {fault}")
        self.n_features = mode(sizes)

    def clean(self, weights: Weights | None, remarks: list[str]) -> Result:
        from corr_pipeline.groups.report import groups_page

        loaded = self.loaded
        options = _for_clean(self.item.options, *self.loaded.values())
        options = {name: value for name, value in options.items() if value is not None and name != "forecast"}
        groups = clean_groups_quietly({name: each.table for name, each in loaded.items()}, model=weights, **options)
        notes = list(groups.notes)
        notes.extend(Caution(f"Left out {name}: {fault}") for name, fault in self.left_out.items())
        for name, each in loaded.items():
            notes.extend(Caution(f"{name}: {note}", note.remedy) for note in Notes(each.notes).warnings)
        notes.extend(remarks)
        groups = with_cohort_notes(groups, notes)
        cleaned = {
            name: with_notes(each, [f"{loaded[name].summary}.", *loaded[name].notes, *each.notes])
            for name, each in groups.items()
        }
        common = with_notes(groups.common, groups.notes)
        outliers = None
        if options.get("robust"):
            by_file = {printable(name): each.outliers for name, each in groups.items()}
            outliers = pd.concat(by_file, names=["file"]).reset_index("file")
        page = groups_page(groups, printable(self.item.name), wording=in_settings)
        return Result(common, page, outliers, cleaned, self.left_out | groups.dropped)


def read_input(item: Item) -> File | Cohort:
    return Cohort(item) if item.members else File(item)


def _for_clean(options: Options, *files: Loaded) -> Options:
    """Returns that were taken from files of prices are market data, whatever they look like."""
    is_market = options.get("mend_prices", "auto") == "auto" and all(file.kind == "prices" for file in files)
    return _taken_by(clean, options) | ({"mend_prices": True} if is_market else {})


def _taken_by(function: Callable[..., Any], options: Options) -> Options:
    """Return those options that are parameters of ``function``."""
    return {name: value for name, value in options.items() if name in inspect.signature(function).parameters}
