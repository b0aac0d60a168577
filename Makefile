# Each target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench clean

demo: .venv/has-mpich
	$(BIN)/pcenumba run examples/truss.toml --out results/truss

test: lint
	@for tool in gfortran ccx; do command -v $$tool >/dev/null || \
		echo "Some tests need $$tool and will fail. On Debian: apt install gfortran calculix-ccx"; done
	PATH="$(CURDIR)/$(BIN):$$PATH" OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal

lint: .venv/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/has-bench
	PATH="$(CURDIR)/$(BIN):$$PATH" sh -ec 'for name in $(BENCHMARKS); do python bench/$$name.py; done'

BENCHMARKS ?= speed accuracy execution finite_elements sparse_grids sensitivity reliability study

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

clean:
	rm -rf .venv results bench/.cache
