PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test lint types picture

install: .venv/installed

.venv/installed: pyproject.toml .constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint .constraints.txt --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/graphaug demo

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile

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
