"""The variables and log levels under which this package calls MLflow, which has no other way to take these options."""

import logging
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

VARIABLES = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",  # or its server fetches a price list from the internet
    "MLFLOW_DISABLE_AGENT_HINT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "3",  # the default of seven keeps trying a dead server for four minutes
    "MLFLOW_UV_AUTO_DETECT": "false",  # or a model takes in the uv.lock and pyproject.toml of the current folder
}

_lock = threading.Lock()
_open_blocks = 0
_added: list[str] = []


@contextmanager
def mlflow_environment() -> Iterator[None]:
    """Set those of ``VARIABLES`` that the user has not set, and remove them when the last such block ends.

    MLflow's log is kept to warnings, unless the user has chosen its level. Its database layer is silenced, because it
    logs each error with a traceback before raising it.
    """
    global _open_blocks
    logger = logging.getLogger("mlflow")
    database = logging.getLogger("mlflow.store.db.utils")
    with _lock:
        _open_blocks += 1
        for name in VARIABLES.keys() - os.environ.keys():
            os.environ[name] = VARIABLES[name]
            _added.append(name)
    if is_default := logger.level == logging.INFO and "MLFLOW_LOGGING_LEVEL" not in os.environ:
        logger.setLevel(logging.WARNING)
        database.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        if is_default:
            logger.setLevel(logging.INFO)
            database.setLevel(logging.NOTSET)
        with _lock:
            _open_blocks -= 1
            while _added and not _open_blocks:
                os.environ.pop(_added.pop(), None)
