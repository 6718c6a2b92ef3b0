# Every target makes its own virtual environment. They need Python 3.11 or later, g++ and make.
PYTHON ?= python3
VENV ?= .venv
# With one of these, Verilator and Yosys come from conda-forge. `make CONDA=` does with the wheels.
CONDA ?= $(firstword $(foreach program,micromamba mamba conda,$(shell command -v $(program))))
# The folder of large molecules that benchmarks/fock.py and encoder.py read.
MOLECULES ?= ../shared/data/molecules
CONDA_CREATE = "$(CONDA)" create --quiet --yes --override-channels --channel conda-forge --prefix
BIN = $(abspath $(VENV))/bin
# Python compiles the few modules that are ever imported faster than pip compiles them all.
PIP = "$(BIN)/python" -m pip install --quiet --no-compile --disable-pip-version-check --constraint constraints.txt
PYTEST = "$(BIN)/python" -m pytest --numprocesses auto --maxprocesses 8
SERI_GEN = "$(BIN)/python" -m seri_gen

.PHONY: run run-generate run-simulate test test-slow lint lint-workflow digests pictures verify-all verify-contracted verify-chemistry verify-overlay verify-overlay-chemistry verify-encoder verify-eric-spmv verify-axis verify-card test-install test-synthesis test-timing benchmarks benchmark-codec benchmark-contracted benchmark-encoder benchmark-overlay throughput calibrate clean

# Neither of the last two steps keeps two cores busy, so they run side by side.
run: $(VENV)/installed
	$(SERI_GEN) plan dpps
	@$(MAKE) --no-print-directory --jobs 2 run-simulate run-generate

run-generate:
	$(SERI_GEN) generate dpps -o build/dpps

run-simulate:
	$(SERI_GEN) simulate dpps --molecule examples/water.xyz --basis cc-pVTZ

test: $(VENV)/installed-dev
	$(PYTEST) --dist loadgroup -m "not slow"

test-slow: $(VENV)/installed-dev
	$(PYTEST) -m slow

# mypy and import-linter need the tree in the shape in which it is installed.
lint: $(VENV)/installed-dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	rm -rf build/installed && mkdir -p build/installed
	cp -R seri_gen build/installed && cp -R configs floorplans kernels sim build/installed/seri_gen
	cd build/installed && "$(BIN)/mypy" --config-file ../../pyproject.toml --cache-dir ../mypy -p seri_gen
	cd build/installed && "$(BIN)/lint-imports" --no-cache ../../pyproject.toml

lint-workflow: $(VENV)/actionlint
	"$(VENV)/actionlint/bin/actionlint" .github/workflows/*.yml

digests: $(VENV)/installed-dev
	"$(BIN)/python" -m tests.conformance

pictures: $(VENV)/installed-dev
	"$(BIN)/python" benchmarks/pictures.py docs/pictures

verify-all: $(VENV)/installed-dev
	$(PYTEST) --verbose tests/long/test_all_classes.py

verify-contracted: $(VENV)/installed-dev
	$(PYTEST) --verbose -rP tests/long/test_contracted_classes.py

verify-chemistry: $(VENV)/installed-dev
	$(PYTEST) --verbose -rP tests/long/test_ordinary_chemistry.py tests/long/test_basis_sets.py

verify-overlay: $(VENV)/installed-dev
	$(PYTEST) --verbose -rP tests/long/test_overlay.py

verify-overlay-chemistry: $(VENV)/installed-dev
	$(PYTEST) --verbose -rP tests/long/test_overlay_chemistry.py

verify-encoder: $(VENV)/installed-dev
	$(PYTEST) --verbose -rP tests/long/test_encoder.py

verify-eric-spmv: $(VENV)/installed-dev
	$(PYTEST) --verbose -rP tests/long/test_eric_and_spmv.py

verify-axis: $(VENV)/installed-dev
	$(PYTEST) --verbose tests/long/test_axis_designs.py

verify-card: $(VENV)/installed-dev
	$(PYTEST) --verbose tests/long/test_card.py

test-install: $(VENV)/installed-dev
	"$(BIN)/python" -m pytest tests/long/test_install.py

test-synthesis: $(VENV)/installed-dev
	$(PYTEST) --verbose tests/long/test_resource_model.py

test-timing: $(VENV)/installed-dev
	$(PYTEST) --verbose -rP tests/long/test_timing.py

benchmarks: $(VENV)/installed-dev
	"$(BIN)/python" benchmarks/tool_speed.py
	"$(BIN)/python" benchmarks/harness_speed.py
	"$(BIN)/python" benchmarks/accuracy.py
	"$(BIN)/python" benchmarks/tolerance.py
	"$(BIN)/python" benchmarks/operator_timing.py
	"$(BIN)/python" benchmarks/engine_speed.py
	"$(BIN)/python" benchmarks/architectures.py
	"$(BIN)/python" benchmarks/eric_study.py
	"$(BIN)/python" benchmarks/spmv.py

benchmark-contracted: $(VENV)/installed-dev
	"$(BIN)/python" benchmarks/contracted.py --synth

benchmark-encoder: $(VENV)/installed-dev
	"$(BIN)/python" benchmarks/encoder.py "$(MOLECULES)"

benchmark-overlay: $(VENV)/installed-dev
	"$(BIN)/python" benchmarks/fock_accuracy.py
	"$(BIN)/python" benchmarks/fock.py "$(MOLECULES)"

benchmark-codec: $(VENV)/installed-dev
	$(PIP) --editable '.[bench]'
	"$(BIN)/python" benchmarks/codec.py

throughput: $(VENV)/installed-dev
	"$(BIN)/python" benchmarks/throughput.py build/throughput

calibrate: $(VENV)/installed-dev
	"$(BIN)/python" benchmarks/calibrate.py

clean:
	rm -rf build dist *.egg-info

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "seri-gen needs Python 3.11 or later: set PYTHON")'
	@echo "Making the virtual environment $(VENV)"
	@$(PYTHON) -m venv "$(VENV)"

# The two downloads run side by side.
$(VENV)/installed: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	@$(MAKE) --no-print-directory --jobs 2 $(VENV)/installed-wheels $(if $(CONDA),$(VENV)/installed-conda)
	@touch "$@"

$(VENV)/installed-wheels: pyproject.toml constraints.txt
	@echo "Installing seri-gen and its Python packages with pip; this takes about half a minute"
	@$(PIP) --editable .
	@touch "$@"

$(VENV)/installed-conda:
	@echo "Installing Verilator and Yosys from conda-forge into $(VENV)/conda-forge (1.6 GB)"
	@$(CONDA_CREATE) "$(abspath $(VENV))/conda-forge" verilator=5.052 yosys=0.69 >/dev/null && touch "$@" \
	    || echo "That failed, so the wheels will serve. To try again: make $@"

$(VENV)/actionlint: | $(VENV)/pyvenv.cfg
	$(CONDA_CREATE) "$(abspath $@)" actionlint >/dev/null

$(VENV)/installed-dev: $(VENV)/installed
	@echo "Installing PySCF and the test tools with pip; this takes about half a minute"
	@$(PIP) --editable '.[dev]'
	@touch "$@"
