"""Where MLflow keeps its state and shows it. Importing this does not import MLflow."""

import os
import re
from pathlib import Path

from corr_pipeline.experiment.home import home

UI_VARIABLE = "CORR_PIPELINE_MLFLOW_UI"


def tracking_uri() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or f"sqlite:///{(home() / 'mlruns' / 'mlflow.db').as_posix()}"


def shown_uri() -> str:
    """The tracking URI without its user and password, for messages and links."""
    return re.sub(r"(?<=://)[^/]*@", "", tracking_uri())


def is_server() -> bool:
    return tracking_uri().startswith(("http://", "https://"))


def database_file() -> Path | None:
    """The SQLite file, if that is the store."""
    uri = tracking_uri()
    return Path(uri.removeprefix("sqlite:///").partition("?")[0]).resolve() if uri.startswith("sqlite:///") else None


def is_empty() -> bool:
    """True when no store has been made yet, so that a mere look-up need not make one."""
    file = database_file()
    return file is not None and not file.exists()


def ui_address() -> str:
    default = shown_uri() if is_server() else "http://127.0.0.1:5000"
    return (os.environ.get(UI_VARIABLE) or default).rstrip("/")
