PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
# Quickest first.
PAPER ?= ohishi2020 umezu2019 ninomiya2016 holter2023

.PHONY: help reproduce-table1 figures test lint bench

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / {printf "  make %-18s %s\n", $$1, $$2}' Makefile

reproduce-table1: $(VENV)/.run ## Simulate Table 1 of each paper (or of PAPER=...) and compare it with print
	@$(BIN)/simstudy run $(addsuffix /table1,$(PAPER))

figures: $(VENV)/.run ## Draw the six figures of Holter and Stallrich (2023)
	@$(BIN)/simstudy run $(addprefix holter2023/figure,1 2 3 4 5 6)

test: $(VENV)/.test ## Run the tests
	$(BIN)/pytest -q -n auto --maxprocesses 4

lint: $(VENV)/.lint ## Check style, types and the layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.run ## Measure speed and memory beside the peers (BENCH=name runs one benchmark)
	$(BIN)/python -m benchmarks $(BENCH)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/pip
	@echo "Installing simstudy into $(VENV)"
	@$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.%: $(VENV)/.run
	$(BIN)/pip install --quiet --editable ".[$*]"
	@touch $@
