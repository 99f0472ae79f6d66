"""MLflow runs and the model registry."""

import os

# MLflow reads some of these as it is imported. A user's own value stands.
ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",  # or its server fetches a price list from the internet
    "MLFLOW_DISABLE_AGENT_HINT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_LOGGING_LEVEL": "WARNING",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "3",  # the default of seven keeps trying a dead server for four minutes
}
for _name, _value in ENVIRONMENT.items():
    os.environ.setdefault(_name, _value)
