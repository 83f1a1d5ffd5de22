# Every target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
# The tests start many processes, which would each compile the package anew.
unexport PYTHONDONTWRITEBYTECODE
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile \
	--constraint constraints.txt
IN_PARALLEL := --numprocesses auto --maxprocesses 4 --dist worksteal
# About a minute of one core in all, leaving out the tests marked slow.
FAST_TESTS := tests/game tests/settlement tests/scenarios tests/settings tests/store tests/cli \
	tests/test_layout.py tests/releases/test_interface.py tests/journeys/test_manual.py
BENCHMARKS := month approval rendering console bidding tariffs payments unattended game scale

.PHONY: demo check test test-all test-lowest lint wheel-check bench

demo: .venv/installed
	$(BIN)/billing demo

check: lint
	$(BIN)/python -m pytest $(IN_PARALLEL) -m "not slow" $(FAST_TESTS)

test: .venv/installed-dev
	$(BIN)/python -m pytest $(IN_PARALLEL) $(TESTS)

test-all: .venv/installed-dev
	$(BIN)/python -m pytest $(IN_PARALLEL) --all $(TESTS)

# The same tests on the lowest versions that pyproject.toml allows, in an environment of their own.
test-lowest: .venv/installed-dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-lowest
	sed -n 's/^[^"]*"\([a-z][a-z0-9-]*\)[^"]*>=\([0-9.]*\).*/\1==\2/p' pyproject.toml >.venv-lowest/bounds.txt
	$(BIN)/uv pip install --quiet --compile-bytecode --python .venv-lowest/bin/python \
		--constraint .venv-lowest/bounds.txt --editable '.[dev]'
	.venv-lowest/bin/python -m pytest $(IN_PARALLEL) $(TESTS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel-check: .venv/installed-dev
	bash .ci/check-wheel

bench: .venv/installed-dev
	@over=; for name in $(BENCHMARKS); do \
		echo "== $$name"; $(BIN)/python -m benchmarks.$$name || over="$$over $$name"; \
	done; test -z "$$over" || { echo "Failed or over a limit:$$over"; exit 1; }

$(BIN)/python:
	@bash .ci/system-packages venv $(PYTHON)
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	@bash .ci/system-packages pango $(BIN)/python
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	@bash .ci/system-packages pango $(BIN)/python
	@bash .ci/system-packages test-tools $(BIN)/python
	@touch $@ .venv/installed
