PYTHON ?= python3
BIN := .venv/bin
LOWEST := build/lowest

.PHONY: install demo test lowest lowest-install lint types picture

install: .venv/installed

.venv/installed: pyproject.toml .constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint .constraints.txt --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/graphaug demo

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile

# The tests on the lowest versions that pyproject.toml admits. On Linux the lowest torch is a CUDA build of several GB:
# KEEP="torch sympy" leaves it, and the SymPy that it dictates, as `make install` has them.
lowest: lowest-install
	$(LOWEST)/bin/pytest --numprocesses 2 --dist loadfile

lowest-install:
	$(PYTHON) -m venv $(LOWEST)
	$(PYTHON) .ci/lowest.py $(KEEP) > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/constraints.txt --editable ".[dev]"
	$(LOWEST)/bin/pip check

picture: install
	run=$$(mktemp -d)/demo && $(BIN)/graphaug demo --out "$$run" && \
	$(BIN)/python -m graphaug.viz.screenshot "$$run" docs/report.png

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy needs the layout of the wheel, in which search/, studies/ and viz/ sit inside graphaug/.
types: install
	copy=$$(mktemp -d) && trap 'rm -rf "$$copy"' EXIT && \
	cp -rp graphaug "$$copy" && cp -rp search studies viz "$$copy/graphaug" && cd "$$copy" && \
	"$(CURDIR)/$(BIN)/mypy" --config-file "$(CURDIR)/pyproject.toml" --cache-dir "$(CURDIR)/.mypy_cache" graphaug
