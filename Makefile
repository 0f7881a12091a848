PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
# A paper is a folder of conf/experiment.
PAPERS := $(notdir $(wildcard conf/experiment/*))
# Ohishi's table is the quickest, and comes first.
PAPER ?= ohishi2020 $(filter-out ohishi2020,$(shell ls conf/experiment/*/table1.yaml | cut -d/ -f3))
DESCRIBED = $(shell $(BIN)/simstudy list experiments | awk '/\[two readings\]/ {print $$1}')
# DATA is a folder of the public data sets. Without it, those of `simstudy data fetch` are used.
READS_PUBLIC_SETS := $(sort $(shell grep -l regression.datasets experiments/*/*.py | cut -d/ -f2))
PUBLIC_SETS := $(if $(DATA),"data=$(DATA)")

.PHONY: help reproduce-table1 reproduce reference figures test soak slurm lint bench

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / {printf "  make %-18s %s\n", $$1, $$2}' Makefile

reproduce-table1: $(VENV)/.run ## Simulate Table 1 of each paper (or of PAPER=...) and compare it with print
	@$(BIN)/simstudy run $(addsuffix /table1,$(PAPER))

reproduce: $(VENV)/.run ## Run every experiment at full size, under both readings; it resumes if stopped
	@$(BIN)/simstudy run $(filter-out $(READS_PUBLIC_SETS),$(PAPERS))
	@$(BIN)/simstudy run $(READS_PUBLIC_SETS) $(PUBLIC_SETS)
	@$(BIN)/simstudy run $(DESCRIBED) reading=described $(PUBLIC_SETS)
	@$(BIN)/simstudy report $(addprefix results/,$(PAPERS)) --html results/report.html > /dev/null
	@echo "Every table and figure is on one page: results/report.html"

reference: reproduce ## The same, then copy the outcome to results/reference
	@$(BIN)/simstudy run umezu2019/table1 seed=2 reps=300  # its outcome is weaker than at seed 1
	tar -c -C results --exclude '*.parquet' --exclude '*.pdf' --exclude '*.html' $(PAPERS) \
		| tar -x -C results/reference

figures: $(VENV)/.run ## Draw the six figures of Holter and Stallrich (2023)
	@$(BIN)/simstudy run $(addprefix holter2023/figure,1 2 3 4 5 6)

test: $(VENV)/.test ## Run the tests
	$(BIN)/pytest -q -n auto --maxprocesses 4

soak: $(VENV)/.test ## Kill a run at 1,000 random moments, and check that its numbers are unchanged
	$(BIN)/python -m tests.soak

slurm: $(VENV)/.test $(VENV)/.dask ## Start a one-node Slurm on this machine, as root, and run studies on it
	$(BIN)/python -m tests.slurm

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
