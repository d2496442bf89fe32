BIN := .venv/bin
PALACE := palace-solver==0.18.1.post5
CAVSIM2D := cavsim2d==0.1.1 ngsolve==6.2.2608

.PHONY: setup demo test lint benchmark

setup:
	@bash scripts/setup.sh

demo: setup
	$(BIN)/tesla-uq run --out results/tesla

test: setup
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Palace and cavsim2d bring their own numerical libraries, so each gets its own environment.
benchmark: setup
	@bash scripts/setup.sh .venv-palace $(PALACE)
	$(BIN)/python benchmarks/against_palace.py --palace .venv-palace/bin
	@bash scripts/setup.sh .venv-cavsim2d $(CAVSIM2D)
	$(BIN)/python benchmarks/against_cavsim2d.py --python .venv-cavsim2d/bin/python
