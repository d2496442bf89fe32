BIN := .venv/bin
PALACE := palace-solver==0.18.1.post5

.PHONY: setup demo test lint benchmark

setup:
	@bash scripts/setup.sh

demo: setup
	$(BIN)/tesla-uq run --out results/tesla

test: setup
	$(BIN)/pytest

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Palace brings its own numerical libraries, so it gets its own environment.
benchmark: setup
	@bash scripts/setup.sh .venv-palace $(PALACE)
	$(BIN)/python benchmarks/against_palace.py --palace .venv-palace/bin
