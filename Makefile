# Each target sets up what it needs, in a virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST_OPTIONS ?= --numprocesses 2 --dist loadfile --no-loadscope-reorder
# For the report's script and styles.
BIOME ?= npx --yes @biomejs/biome@2.3.11

# Many tests start the command afresh. Bytecode is made as it is needed, and must be kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test pytest test-floors test-newest lint accuracy papers benchmarks

demo: $(VENV)/installed
	$(BIN)/cubeseek demo

test: lint pytest

pytest: $(VENV)/installed-test
	$(BIN)/pytest -q $(PYTEST_OPTIONS)

# The tests again, with every dependency at the lowest version that pyproject.toml allows.
FLOORS ?= $(VENV)-floors
test-floors: | $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(FLOORS)
	$(BIN)/uv pip compile --quiet --python $(FLOORS) --resolution lowest-direct --no-deps \
		pyproject.toml --output-file $(FLOORS)/floors.txt
	$(BIN)/uv pip install --quiet --python $(FLOORS) --constraint $(FLOORS)/floors.txt \
		--editable '.[test]'
	$(FLOORS)/bin/pytest -q $(PYTEST_OPTIONS)

# The tests again, on the newest Python and the newest of every dependency. NEWEST_PYTHON is a
# version, which uv finds or fetches, or the path of an interpreter.
NEWEST ?= $(VENV)-newest
NEWEST_PYTHON ?= 3.14
test-newest: | $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(NEWEST_PYTHON) $(NEWEST)
	$(BIN)/uv pip install --quiet --python $(NEWEST) --upgrade --editable '.[test]'
	$(NEWEST)/bin/pytest -q $(PYTEST_OPTIONS)

lint: $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIOME) ci --error-on-warnings

accuracy: $(VENV)/installed
	@PYTHONPATH=tests $(BIN)/python -m accuracy

papers: $(VENV)/installed
	@PYTHONPATH=tests $(BIN)/python -m accuracy papers

# Each is a module of tests/benchmarks, and after any colons, the parts of it to run.
BENCHMARKS ?= whole_library libraries:against_ace throughput:against_the_machine:ace:srbbh \
	peers:srbbh:csrbbh absorptions mosaic:against_gdal
benchmarks: $(VENV)/installed-benchmarks
	@for name in $(BENCHMARKS); do \
		PYTHONPATH=tests $(BIN)/python -m benchmarks.$$(echo $$name | tr : ' ') || exit; done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv >&2

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable . >&2
	touch $@

# uv is minutes quicker, but doesn't read pip's settings, which may name the only index in reach.
$(VENV)/installed-%: pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --editable '.[$*]' >&2 || \
		$(BIN)/python -m pip install --quiet --no-compile --editable '.[$*]' >&2
	touch $@
