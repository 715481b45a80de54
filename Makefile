BIN := .venv/bin

.PHONY: demo test lint bench setup

demo: setup
	$(BIN)/pyjointr demo

test:
	@sh scripts/setup.sh --browser
	$(BIN)/python -m pytest

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: setup
	$(BIN)/python -m benchmarks

setup:
	@sh scripts/setup.sh
