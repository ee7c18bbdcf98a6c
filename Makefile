# Every target sets up .venv first, with a Python for which all the pinned packages have wheels.
VERSIONS := 3.11 3.12 3.13 3.14
# By default one is looked for. Or choose it with: make book PYTHON=python3.12
PYTHON ?=
# How many notebooks or files of tests run at a time, and more options for `malbook build`.
JOBS ?= 2
BUILD_OPTIONS ?=
# Which benchmarks to run, as in: make bench PAIRS="garki exposure". By default, all.
PAIRS ?=
# What to test on other versions, as in: make oldest TESTS=tests/garki. By default, all.
TESTS ?=
VENV := .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
READY := $(VENV)/.ready
TOOLS := $(VENV)/.tools
PRINTER := $(VENV)/.printer
PEERS := .peers/.ready
R_PEERS := .peers-r/.ready
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
NEW_VENV := PYTHON="$(PYTHON)" sh .ci/venv

.PHONY: book pdf test delivery slow bench scaling lint lab fetch
.PHONY: versions newest oldest colab pinned-tests lowest-tests

book: $(READY)
	$(BIN)/malbook build --jobs $(JOBS) $(BUILD_OPTIONS)

pdf: $(PRINTER)
	$(BIN)/malbook build --jobs $(JOBS) --pdf $(BUILD_OPTIONS)

# The cells of a notebook are tests of one file, and must stay together and in order.
test: $(TOOLS)
	$(BIN)/pytest --numprocesses $(JOBS) --dist loadfile

delivery: $(TOOLS)
	$(BIN)/pytest tests -m delivery --numprocesses $(JOBS) --dist worksteal

slow: $(TOOLS)
	$(BIN)/pytest tests -m slow -s

bench: $(R_PEERS) $(PEERS) $(READY)
	$(BIN)/python -m tests.benchmarks.compare $(PAIRS)

scaling: $(READY)
	$(BIN)/python -m tests.benchmarks.scaling $(PAIRS)

lint: $(TOOLS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/ruff check --line-length 80 chapters/*/*.ipynb
	$(BIN)/ruff format --check --line-length 80 --config 'format.exclude=[]' chapters/*/*.ipynb
	$(BIN)/mypy

lab: $(READY)
	$(BIN)/jupyter lab chapters

fetch: $(READY)
	$(BIN)/malbook fetch

NO_WHEEL := If pip reached its index, a pinned package has no wheel for this computer. \
See chapters/reference/troubleshooting.md.

$(READY): pyproject.toml constraints.txt
	@$(NEW_VENV) $(VENV) $(VERSIONS)
	@echo "Installing the pinned packages into $(VENV); the first time takes a few minutes."
	@$(INSTALL) ".[book]" --only-binary :all: || { echo "$(NO_WHEEL)" >&2; exit 1; }
	touch $@

# What only the tests and the linters need.
$(TOOLS): $(READY)
	$(INSTALL) ".[dask,openmalaria,test,lint]"
	touch $@

$(PRINTER): $(READY)
	$(INSTALL) ".[pdf]"
	touch $@

$(PEERS): tests/benchmarks/peers/requirements.txt
	@$(NEW_VENV) .peers $(VERSIONS)
	.peers/bin/python -m pip install --quiet --requirement $<
	touch $@

CONDA = $(shell command -v micromamba || command -v mamba || command -v conda || true)
NO_CONDA := make bench installs its R peers from conda-forge, \
so it needs micromamba, mamba or conda on the PATH

$(R_PEERS): tests/benchmarks/peers/requirements-r.txt
	$(if $(CONDA),,$(error $(NO_CONDA)))
	"$(CONDA)" create --yes --quiet --prefix "$(CURDIR)/.peers-r" \
		--override-channels --channel conda-forge --file $<
	touch $@

# Other versions than CI's. Each has an environment of its own, and its own compiled code.
OTHERS := _build/versions
TEST_THERE := NUMBA_CACHE_DIR="$(abspath $(VENV))/numba" \
	$(BIN)/pytest --numprocesses $(JOBS) --dist loadfile $(TESTS)

versions: newest oldest colab

newest:
	$(MAKE) pinned-tests VENV=$(OTHERS)/newest VERSIONS=$(lastword $(VERSIONS))

oldest:
	$(MAKE) lowest-tests VENV=$(OTHERS)/oldest VERSIONS=$(firstword $(VERSIONS))

colab: $(TOOLS)
	@$(NEW_VENV) $(OTHERS)/colab 3.12
	COLAB_PYTHON=$(OTHERS)/colab/bin/python $(BIN)/pytest tests/site/test_install.py -m slow

pinned-tests: $(TOOLS)
	$(TEST_THERE)

# What a user installs is at its lower bound. The tools of the tests are the newest that fit.
lowest-tests:
	@$(NEW_VENV) $(VENV) $(VERSIONS)
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile pyproject.toml --python $(BIN)/python --extra book --extra dask \
		--resolution lowest-direct --no-deps > $(VENV)/lowest.txt
	$(BIN)/uv pip install --quiet --python $(BIN)/python --constraint $(VENV)/lowest.txt \
		--editable ".[book,dask,openmalaria,test]"
	$(TEST_THERE)
