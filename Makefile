PYTHON ?= python3
BIN := .venv/bin
DATA ?= ../shared/data

.PHONY: install demo test quick kernels lint docs kafka bench study pins

# Without a terminal nobody could stop it, so it ends by itself.
demo: .venv/installed
	@if [ -t 0 ] && [ -t 1 ]; then exec $(BIN)/ehystream demo; \
	else exec $(BIN)/ehystream demo --curves 3000; fi

install: .venv/installed

# The tests on servers mostly wait, so there are more processes than two cores would suggest.
# They share one broker, and take the files in the order that tests/conftest.py gives them.
test: kernels
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.support.kafka \
		$(BIN)/pytest --numprocesses 4 --dist loadfile --no-loadscope-reorder

quick: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist worksteal -m "not slow"

# Compiled once here, and not by each process of the tests.
kernels: .venv/installed-dev
	$(BIN)/python -m ehystream_connectors.pipeline.precompile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The second line fails if a page would load anything from another site.
docs: .venv/installed-docs
	$(BIN)/mkdocs build
	! grep -rE --include='*.html' '<(script|link|img)[^>]* (src|href)="(https?:)?//' site

kafka: .venv/installed-dev
	$(BIN)/python -m tools.broker

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.detection $(wildcard $(DATA))
	$(BIN)/python -m benchmarks.lasting $(wildcard $(DATA))

study: .venv/installed-study
	$(BIN)/python -m benchmarks.study $(DATA)

pins: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --upgrade --no-header --no-annotate --python-version 3.11 \
		--all-extras pyproject.toml --output-file constraints.txt

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv

# uv is quick, but only pip reads a machine's pip.conf, which may name the one index in reach.
install = $(BIN)/uv pip install --quiet --python $(BIN)/python -c constraints.txt -e '$(1)' \
	|| $(BIN)/pip install --quiet -c constraints.txt -e '$(1)'

.venv/installed: pyproject.toml constraints.txt | $(BIN)/uv
	$(call install,.)
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/uv
	$(call install,.[dev])
	touch $@ .venv/installed

.venv/installed-docs: pyproject.toml constraints.txt | $(BIN)/uv
	$(call install,.[docs])
	touch $@ .venv/installed

.venv/installed-study: pyproject.toml constraints.txt | $(BIN)/uv
	$(call install,.[study])
	touch $@ .venv/installed
