# Every target makes its own virtual environment. They need Python 3.11 or later, g++ and make.
PYTHON ?= python3
VENV ?= .venv
BIN = $(abspath $(VENV))/bin
PIP = "$(BIN)/python" -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
PYTEST = "$(BIN)/python" -m pytest --numprocesses auto --maxprocesses 8
SERI_GEN = "$(BIN)/python" -m seri_gen

.PHONY: run test lint verify-all verify-contracted verify-eric-spmv test-install test-synthesis benchmarks benchmark-codec benchmark-contracted throughput calibrate clean

run: $(VENV)/installed
	$(SERI_GEN) plan dpps
	$(SERI_GEN) generate dpps -o build/dpps
	$(SERI_GEN) simulate dpps --molecule examples/water.xyz --basis cc-pVTZ

test: $(VENV)/installed-dev
	$(PYTEST) --dist loadgroup

# mypy and import-linter need the tree in the shape in which it is installed.
lint: $(VENV)/installed-dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	rm -rf build/installed && mkdir -p build/installed
	cp -R seri_gen build/installed && cp -R configs floorplans kernels sim build/installed/seri_gen
	cd build/installed && "$(BIN)/mypy" --config-file ../../pyproject.toml --cache-dir ../mypy -p seri_gen
	cd build/installed && "$(BIN)/lint-imports" --no-cache ../../pyproject.toml

verify-all: $(VENV)/installed-dev
	$(PYTEST) --verbose tests/long/test_all_classes.py

verify-contracted: $(VENV)/installed-dev
	$(PYTEST) --verbose -rP tests/long/test_contracted_classes.py

verify-eric-spmv: $(VENV)/installed-dev
	$(PYTEST) --verbose -rP tests/long/test_eric_and_spmv.py

test-install: $(VENV)/installed-dev
	"$(BIN)/python" -m pytest tests/long/test_install.py

test-synthesis: $(VENV)/installed-dev
	$(PYTEST) --verbose tests/long/test_resource_model.py

benchmarks: $(VENV)/installed-dev
	"$(BIN)/python" benchmarks/tool_speed.py
	"$(BIN)/python" benchmarks/harness_speed.py
	"$(BIN)/python" benchmarks/accuracy.py
	"$(BIN)/python" benchmarks/operator_timing.py
	"$(BIN)/python" benchmarks/engine_speed.py
	"$(BIN)/python" benchmarks/architectures.py
	"$(BIN)/python" benchmarks/eric_study.py
	"$(BIN)/python" benchmarks/spmv.py

benchmark-contracted: $(VENV)/installed-dev
	"$(BIN)/python" benchmarks/contracted.py --synth

benchmark-codec: $(VENV)/installed-dev
	$(PIP) --editable '.[bench]'
	"$(BIN)/python" benchmarks/codec.py

throughput: $(VENV)/installed-dev
	"$(BIN)/python" benchmarks/throughput.py build/throughput

calibrate: $(VENV)/installed-dev
	"$(BIN)/python" benchmarks/calibrate.py

clean:
	rm -rf build dist *.egg-info

$(VENV)/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "seri-gen needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv "$(VENV)"
	$(PIP) --editable .
	touch "$@"

$(VENV)/installed-dev: $(VENV)/installed
	$(PIP) --editable '.[dev]'
	touch "$@"
