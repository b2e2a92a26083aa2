# Each target sets up what it needs. The machine needs Python 3.11+ and Rust.
PYTHON ?= python3
BIN := .venv/bin
INSTALL ?= $(BIN)/pip install --quiet
RUST_SOURCES := Cargo.toml Cargo.lock $(shell find rust -name '*.rs' -o -name Cargo.toml)

# Cargo would try to share jobs with a parallel make, and warn that it cannot.
unexport MAKEFLAGS MFLAGS

.PHONY: demo test lint benchmark clean

demo: .venv/installed
	$(BIN)/slopewatch demo

# Each test worker has a core, so further threads only spin.
test: .venv/dev-tools
	cargo test --locked --package slopewatch-core --package slopewatch-formats
	OPENBLAS_NUM_THREADS=1 RAYON_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --dist worksteal

lint: .venv/dev-tools
	cargo fmt --check
	cargo clippy --locked --all-targets -- --deny warnings
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

# The other filters pin old libraries, so they get an environment of their own.
benchmark:
	@test -n "$(SCANS)" || { echo "Usage: make benchmark SCANS=FOLDER"; exit 2; }
	test -d .venv-bench || $(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install --quiet ".[dask]" --requirement benchmarks/requirements.txt
	.venv-bench/bin/python benchmarks/filters.py "$(SCANS)"

clean:
	rm -rf .venv .venv-bench target slopewatch-demo python/slopewatch/*.so

.venv/installed: pyproject.toml $(RUST_SOURCES)
	test -d .venv || $(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	touch $@

.venv/dev-tools: .venv/installed
	$(INSTALL) $$($(BIN)/python -c "import tomllib; \
		print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['optional-dependencies']['dev'])")
	touch $@
