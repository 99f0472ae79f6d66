PYTHON ?= python3
# On Linux, PyPI's torch is a CUDA build of several GB. For the CPU build: TORCH_INDEX=https://download.pytorch.org/whl/cpu
TORCH_INDEX ?=
TORCH := torch==2.13.0 $(if $(TORCH_INDEX),--index-url $(TORCH_INDEX))
# Which installs `make test-install` tries.
INSTALLS ?= light complete
# Options for `make evidence`, such as EVIDENCE='--n-tables 20 --model weights.safetensors'.
EVIDENCE ?=
BIN := .venv/bin
READY := .venv/.ready
# Each test process gets one core.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: install demo docs docs-output evidence evidence-docs lint test test-slow test-all test-install bench browser postgres

install: $(READY)

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q $(TORCH)
	$(BIN)/pip install -q -e '.[dev]'
	touch $@

demo: $(READY)
	$(BIN)/python examples/simulate_returns.py data/example
	$(BIN)/corr-pipeline clean data/example/prices.csv -o data/example/correlation.csv --report data/example/report.html
	$(BIN)/corr-pipeline run

docs: $(READY)
	PATH="$(CURDIR)/$(BIN):$$PATH" mkdocs build  # it formats signatures with ruff

# Run this after any change to the weights or to what the commands print.
docs-output: $(READY)
	$(BIN)/python scripts/run_pages.py --rewrite
	$(BIN)/python examples/plot_spectrum.py docs/images/spectrum.png
	$(BIN)/python examples/plot_matrices.py docs/images/matrices.png

# Scores the shipped weights on real tables, and prints the README's figures.
evidence: $(READY)
	$(BIN)/python scripts/evidence.py $(EVIDENCE)

# Writes the figures of the last whole run into the README and the manual.
evidence-docs: $(READY)
	$(BIN)/python scripts/evidence_docs.py

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test: lint
	$(PYTEST) -m 'not slow'

test-slow: $(READY) browser postgres
	$(PYTEST) -m slow

# One session, so that the quick and the slow tests share their fixtures and both cores stay busy to the end.
test-all: lint browser postgres
	$(PYTEST)

browser:
	@[ -n "$$CHROMIUM" ] || command -v chromium || command -v chromium-browser || command -v google-chrome \
		|| { [ "$$(id -u)" = 0 ] && apt-get update -qq && apt-get install -y -qq --no-install-recommends chromium; } \
		|| { echo "Install Chromium, or set CHROMIUM to a browser's path."; exit 1; }

# A slow test starts PostgreSQL itself, on loopback, so it needs only the programs.
postgres:
	@command -v initdb || ls /usr/lib/postgresql/*/bin/initdb 2>/dev/null \
		|| { [ "$$(id -u)" = 0 ] && apt-get update -qq \
			&& DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends postgresql; } \
		|| { echo "Install PostgreSQL, and put its initdb on the PATH."; exit 1; }

test-install:
	PYTHON=$(PYTHON) TORCH='$(TORCH)' bash scripts/check_install.sh $(INSTALLS)

bench: $(READY)
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/scale.py
