"""Dagster's assets, checks, jobs and automation. They import torch, MLflow and matplotlib only when they run."""

import os

os.environ.setdefault("DAGSTER_DISABLE_TELEMETRY", "1")  # also for an instance whose dagster.yaml is not ours
