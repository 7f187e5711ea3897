PYTHON ?= python3
BIN = .venv/bin
PIP = $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test lint docs wheel speed

demo: .venv/.package
	$(BIN)/sktremor demo --out demo_report

test: .venv/.test
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.docs
	$(BIN)/sphinx-build -q -W --keep-going docs docs/_build

wheel: .venv/.lint
	rm -rf dist
	$(BIN)/python -m build --wheel --outdir dist .

speed: .venv/.package
	$(BIN)/python benchmarks/speed

.venv/.package: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	@echo "Installing sktremor into .venv; the first time takes a few minutes."
	$(PIP) -e .
	touch $@

# These two would pull pandas, numpy and numba back to older releases, which they do not need.
.venv/.test: .venv/.package
	$(PIP) -e ".[test]"
	$(PIP) --no-deps aeon tsdf
	touch $@

.venv/.%: .venv/.package
	$(PIP) -e ".[$*]"
	touch $@
