PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
# mypy cannot follow setuptools' package-dir, so it reads a tree of links laid out as installed.
TREE := build/tree

.PHONY: setup demo test lint tree

setup: $(READY)

$(READY): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev,celery]'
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
