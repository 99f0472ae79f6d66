#!/usr/bin/env bash
# Install the committed project as a user would, from a wheel and from a git URL, and use it from an empty folder.
set -euo pipefail
checkout=$(pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
unset CORR_PIPELINE_HOME DAGSTER_HOME MLFLOW_TRACKING_URI PYTHONPATH

git clone -q "$checkout" "$scratch/source"
.venv/bin/python -m build -q --wheel --outdir "$scratch/dist" "$scratch/source"

for source in "$scratch"/dist/*.whl "git+file://$checkout"; do
  echo "== $source"
  rm -rf "$scratch/env" "$scratch/work"
  mkdir "$scratch/work"
  cd "$scratch/work"
  "${PYTHON:-python3}" -m venv "$scratch/env"
  bin=$scratch/env/bin
  # shellcheck disable=SC2086  # TORCH may hold an option as well
  "$bin/pip" install -q --no-compile $TORCH
  "$bin/pip" install -q --no-compile "$source"
  test -f "$scratch"/env/lib/python*/site-packages/corr_pipeline/py.typed
  "$bin/python" "$checkout/examples/simulate_returns.py" .
  "$bin/corr-pipeline" clean prices.csv -o correlation.csv --report report.html
  "$bin/corr-pipeline" run --preset ci
  "$bin/dagster" asset materialize -m corr_pipeline.definitions --select spectrum_specs \
    --config-json '{"resources": {"experiment": {"config": {"preset": "ci", "seed": 1}}}}' 2> dagster.log \
    || { cat dagster.log; exit 1; }
done
echo "Both installs work."
