PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
# Many tests wait for other processes, so even two cores run four. A file's tests stay together, since they
# share a service, and tests/conftest.py orders the files. Each process would load plugins that no test uses.
PARALLEL ?= --disable-plugin-autoload -p xdist --numprocesses 4 --dist loadfile --no-loadscope-reorder

.PHONY: install serve test lint bench lock

install: .venv/.installed

.venv/.installed: requirements.lock pyproject.toml
	$(PYTHON) -m venv .venv
	$(PIP) --requirement requirements.lock
	$(PIP) --no-deps --editable .
	touch $@

.venv/.tools: requirements-dev.lock .venv/.installed
	$(PIP) --requirement requirements-dev.lock
	touch $@

serve: install
	$(BIN)/saddlepath serve $(ARGS)

# Make hands its variables on, and the tests run `make serve`, which has ARGS of its own.
test: install .venv/.tools
	env -u ARGS -u MAKEFLAGS -u MAKEOVERRIDES $(BIN)/python -m pytest $(PARALLEL) $(ARGS)

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs Dynare and Octave. MODELS is a folder of .mod files to measure in place of examples/.
# With ARGS, which go to the first benchmark, the others are left out.
bench: .venv/.tools
	$(BIN)/python -m benchmarks.speed $(MODELS) $(ARGS)
ifndef ARGS
	$(BIN)/python -m benchmarks.higher_order $(MODELS)
	$(BIN)/python -m benchmarks.forecast_round $(MODELS)
	$(BIN)/python -m benchmarks.estimation $(MODELS)
	$(BIN)/python -m benchmarks.policy $(MODELS)
	$(BIN)/python -m benchmarks.constraints $(MODELS)
endif

# Without header and annotations, the lock files name no package index.
COMPILE := $(BIN)/uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --no-header --no-annotate
lock: install
	$(PIP) uv
	$(COMPILE) --output-file requirements.lock $(ARGS)
	$(COMPILE) --extra dev --constraint requirements.lock --output-file requirements-dev.lock $(ARGS)
