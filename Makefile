BIN := .venv/bin

.PHONY: demo test test-conda lint docs tutorials bench setup

demo: setup
	$(BIN)/pyjointr demo

test:
	@sh scripts/setup.sh --browser
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

test-conda:
	sh scripts/test_conda.sh

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: setup
	PATH="$(CURDIR)/$(BIN):$$PATH" mkdocs build --strict

tutorials: setup
	$(BIN)/python scripts/tutorials.py $(ONLY)

bench: setup
	$(BIN)/python -m pip install --quiet --editable '.[bench]'
	$(BIN)/python -m benchmarks $(ONLY) $(if $(DATA),--data "$(DATA)")

setup:
	@sh scripts/setup.sh
