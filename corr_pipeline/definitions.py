"""What ``workspace.yaml`` and ``dagster ... -m corr_pipeline.definitions`` load."""

import dagster as dg

from corr_pipeline.defs.assets.backtest import market_backtest
from corr_pipeline.defs.assets.cleaned import clean_inbox, cleaned_correlations
from corr_pipeline.defs.assets.evidence import evidence_report
from corr_pipeline.defs.automation import inbox_sensor, reference_schedule, retraining_schedule
from corr_pipeline.defs.jobs import experiment_definitions, run_experiment
from corr_pipeline.defs.tuning import tune_on_reference

defs = dg.Definitions.merge(
    experiment_definitions(),
    dg.Definitions(
        assets=[cleaned_correlations, market_backtest, evidence_report],
        jobs=[run_experiment, clean_inbox, tune_on_reference],
        schedules=[retraining_schedule, reference_schedule],
        sensors=[inbox_sensor],
    ),
)
