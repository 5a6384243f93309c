PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
# mypy and import-linter cannot follow setuptools' package-dir, so they read a tree of links laid out as installed.
TREE := build/tree

PROJECT ?= railcap-demo

.PHONY: setup demo test lint tree docs validate bench cluster

setup: $(READY)

$(READY): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev,celery]'
	$(BIN)/python -m compileall -q src assets pipelines sql
	touch $@

demo: $(READY)
	$(BIN)/railcap demo

test: $(READY)
	$(BIN)/pytest --numprocesses 2 --dist loadfile

tree:
	@mkdir -p $(TREE)/railcap
	@for part in src/railcap/* assets pipelines sample_data sql; do \
		ln -sfn "$(CURDIR)/$$part" "$(TREE)/railcap/$$(basename $$part)"; done
	@find $(TREE)/railcap -maxdepth 1 -xtype l -delete

lint: $(READY) tree
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	MYPYPATH=$(TREE) $(BIN)/mypy --package railcap
	PYTHONPATH=$(TREE) $(BIN)/lint-imports --no-cache

docs: $(READY)
	$(BIN)/python -m docs.generate

validate: $(READY)
	$(BIN)/python -m benchmarks.validation $(SHARED)

bench: $(READY)
	$(BIN)/python -m benchmarks.nightly $(BENCH)

# Redis and two workers on loopback, until Ctrl+C.
cluster: $(READY)
	redis-server --bind 127.0.0.1 --port 6379 --save '' & redis=$$!; sleep 1; \
	$(BIN)/railcap worker "$(PROJECT)" & one=$$!; \
	$(BIN)/railcap worker "$(PROJECT)" & two=$$!; \
	trap 'kill $$one $$two; wait $$one $$two; kill $$redis' EXIT; trap exit INT TERM; wait $$one $$two
