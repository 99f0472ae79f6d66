"""The script that MLflow stores with each version, and runs for ``pyfunc.load_model`` and ``mlflow models serve``.

Stored copies of it run against later releases, so the names that it imports from the package must stay.
"""

import sys
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.models import set_model
from mlflow.pyfunc import PythonModel


class Cleaner(PythonModel):
    """Applies ``clean_matrix`` to each row's ``matrix``, or ``clean_spectrum`` to its ``eigenvalues``."""

    _skip_type_hint_validation = True  # the signature is given outright

    def load_context(self, context: Any) -> None:
        if find_spec("corr_pipeline") is None:  # the model's own copy must never hide an installed package
            sys.path.append(context.artifacts["package"])
        from corr_pipeline.estimators.weights import load_weights

        self.weights = load_weights(context.artifacts["weights"])
        self.input = context.model_config["input"]
        self.outputs = context.model_config["outputs"]

    def predict(self, context: Any, model_input: pd.DataFrame, params: Any = None) -> pd.DataFrame:
        import corr_pipeline as cp

        rows: list[dict[str, Any]] = []
        clean: Any = cp.clean_matrix if self.input == "matrix" else cp.clean_spectrum
        for given, n_samples in zip(model_input[self.input], model_input["n_samples"], strict=True):
            try:
                cleaned = clean(np.array(list(given), dtype=float), int(n_samples), model=self.weights)
            except ValueError as error:  # the package's own, or NumPy's for rows of unequal length
                raise MlflowException.invalid_parameter_value(str(error)) from error
            rows.append({name: getattr(cleaned, name).tolist() for name in self.outputs} | {"notes": cleaned.notes})
        return pd.DataFrame(rows, model_input.index)


set_model(Cleaner())
