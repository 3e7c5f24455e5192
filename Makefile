PYTHON ?= python3
PERIODS ?= 60
BIN := .venv/bin
LOWEST := .venv/lowest
NEWEST := .venv/newest
CI_TESTS := -q --numprocesses 2 --dist loadfile --no-loadscope-reorder -m "not long"
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
VERSION = $(shell $(BIN)/python -c 'import importlib.metadata as m; print(m.version("shelfcast"))')

# Batches are small, and the tests run many processes at once.
export OPENBLAS_NUM_THREADS := 1
export OMP_NUM_THREADS := 1
# The tests start Python hundreds of times, and each start would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo check test lint test-long test-lowest test-newest faults bench docs schemas record-formats record-release constraints

demo: .venv/.run  ## Orders flowing for a simulated network, on real Kafka and Redis
	$(BIN)/shelfcast demo --periods $(PERIODS)

check: lint  ## Everything that needs no server
	$(BIN)/pytest -q --numprocesses auto --dist loadfile -m "not servers"

test: lint  ## Everything that CI runs. A file's tests share a stack, so they stay together
	$(BIN)/pytest $(CI_TESTS)

test-long: .venv/.dev  ## The few tests that take too long for CI
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile -m long

# The test tools are installed second, at their newest, and may not raise what is there.
test-lowest: .venv/.dev  ## The tests that need no server, and some that do, on the lowest declared versions
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --editable .
	$(BIN)/uv pip freeze --quiet --python $(LOWEST) --exclude-editable > $(LOWEST)/versions.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST) --constraint $(LOWEST)/versions.txt --editable '.[dev]'
	$(LOWEST)/bin/pytest -q --numprocesses auto --dist loadfile -m "not servers"
	$(LOWEST)/bin/pytest -q tests/operations/test_input_copying.py tests/operations/test_security.py \
		tests/runtime/redis tests/services/console/test_events.py

test-newest: .venv/.dev  ## CI's tests on the newest allowed versions, which is what pip gives a user
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(NEWEST)
	$(BIN)/uv pip install --quiet --python $(NEWEST) --editable '.[dev]'
	$(NEWEST)/bin/pytest $(CI_TESTS)

lint: .venv/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

faults: .venv/.dev  ## Hundreds of injected faults. ONLY="wall-clock cluster" picks set-ups
	PYTHONPATH=tests $(BIN)/python -m faults $(ONLY)

bench: .venv/.bench .venv/.quix  ## Speed and memory beside the peers. ONLY="ledger engine" picks some
	$(BIN)/python -m benchmarks $(ONLY)

docs: schemas  ## Also writes the reference pages for settings, topics, commands and metrics
	$(BIN)/python scripts/generate_reference.py

schemas: .venv/.run  ## Writes docs/asyncapi.json and docs/schemas/ from the contracts
	$(BIN)/python -m shelfcast.contracts.schemas docs

record-formats: .venv/.dev  ## Puts new stored names and fields on record, and a new format's fixtures
	PYTHONPATH=tests $(BIN)/python -m compatibility.record_formats

record-release: .venv/.dev  ## Records HEAD's public surface, and a stack's folder that it wrote
	PYTHONPATH=tests $(BIN)/python -m compatibility.public_surface
	PYTHONPATH=tests $(BIN)/python -m compatibility.upgrade $(VERSION) HEAD

constraints: .venv/.bench  ## Pins the versions that are installed now
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt

$(BIN)/python:
	$(PYTHON) -m venv .venv

# Quix Streams needs another confluent-kafka than Shelfcast's.
.venv/.quix: | $(BIN)/python
	$(PYTHON) -m venv .venv/quix
	.venv/quix/bin/python -m pip install --quiet quixstreams==3.28.1
	touch $@

.venv/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[dev]'
	touch $@ .venv/.run

.venv/.bench: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[dev,bench]'
	touch $@ .venv/.dev .venv/.run
