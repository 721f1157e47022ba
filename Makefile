PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode
LOCK := $(BIN)/uv pip compile --quiet --universal --generate-hashes --no-header --no-annotate --python-version 3.11
SERVERS := mosquitto:mosquitto influxd:influxdb

.PHONY: demo stack test lint install benchmark-identification lock

demo: install
	$(BIN)/staywatch demo

# `make stack BRIDGE=bridge.toml` runs your bridge in place of the simulated one.
stack: $(VENV)/.production
	@sh infra/install-servers.sh $(SERVERS)
	@exec $(BIN)/staywatch stack $(if $(BRIDGE),--bridge "$(BRIDGE)")

# A file's tests stay in one process, where they share its servers and fixtures.
test: lint
	@sh infra/install-servers.sh $(SERVERS) mosquitto_sub:mosquitto-clients chromium:chromium
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(VENV)/.base

# The peers take a gigabyte, so they get an environment of their own.
benchmark-identification:
	@$(MAKE) --no-print-directory VENV=.venv-peers .venv-peers/.peers
	.venv-peers/bin/python -m benchmarks.identification_accuracy $(ARGS)

# The development lock is solved first, so that the others agree with it and share its environment.
lock: $(BIN)/uv
	$(LOCK) pyproject.toml --all-extras --group build --group dev -o requirements/dev.txt
	$(LOCK) pyproject.toml --group build -c requirements/dev.txt -o requirements/base.txt
	$(LOCK) pyproject.toml --extra airflow --extra formats --group build -c requirements/dev.txt -o requirements/production.txt
	$(LOCK) pyproject.toml --group peers --group build -c requirements/dev.txt -o requirements/peers.txt

$(BIN)/uv: requirements/uv.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "staywatch needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --require-hashes -r $<
	@touch $@

$(VENV)/.%: requirements/%.txt pyproject.toml $(BIN)/uv
	$(INSTALL) --require-hashes -r $<
	$(INSTALL) --no-deps --no-build-isolation --editable .
	@touch $@
