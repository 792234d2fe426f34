PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test floors check reports benchmarks calibration audit

# One model of each family. The seed is fixed so that the demo prints the same everywhere.
demo: .venv/base.stamp
	mkdir -p demo
	$(BIN)/lindley validate he-6.3 --seed 1 --report demo/he-6.3.html
	$(BIN)/lindley validate bulk --seed 1 --report demo/bulk.html
	$(BIN)/lindley validate mas-gamma --seed 1 --report demo/mas-gamma.html

test: .venv/test.stamp
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal -rs

# The tests with the oldest version of each dependency that pyproject.toml allows.
floors:
	$(PYTHON) -m venv .venv-floors
	.venv-floors/bin/python -m pip install --quiet --editable ".[test]" $$($(PYTHON) .ci/floors.py)
	OPENBLAS_NUM_THREADS=1 .venv-floors/bin/pytest -q -n auto --maxprocesses 4 --dist worksteal -rs

check: .venv/dev.stamp
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	.ci/static

reports: .venv/base.stamp
	$(BIN)/python reports/build.py

benchmarks: .venv/peers.stamp
	$(BIN)/python -m benchmarks

audit: .venv/test.stamp
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.audit --jobs -1

calibration: .venv/base.stamp
	$(BIN)/python -m benchmarks.calibration
	$(BIN)/python -m benchmarks.calibration.records

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/%.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable "$(if $(filter base,$*),.,.[$*])"
	$(BIN)/python .ci/link_source.py
	touch $@
