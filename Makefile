PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo setup test check docs bench

demo: setup  ## Run the simulated ward on Ray. Ctrl-C stops it.
	$(BIN)/flowgraph run graphs/ward.yaml $(ARGS)

setup: .venv/installed  ## Make .venv, with the project and its development tools.

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -c 'import sys; sys.exit("Flowgraph needs Python 3.11 or later" if sys.version_info < (3, 11) else 0)'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	$(BIN)/python -m compileall -q flowgraph hw nodes
	touch $@

# Many tests wait for a run in real time, so more workers than cores pay.
test: setup
	$(BIN)/pytest --numprocesses 4 --dist worksteal $(ARGS)

check: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: setup  ## Generate the reference of the nodes.
	$(BIN)/flowgraph nodes --markdown > docs/nodes.md

bench: setup  ## Speed, memory and capacity of the engine. Leave the machine idle meanwhile.
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev,bench]'
	$(BIN)/python -m benchmarks.cpu
	$(BIN)/python -m benchmarks.capacity
	$(BIN)/python -m benchmarks.overload
	$(BIN)/python -m benchmarks.peers
	$(BIN)/python -m benchmarks.start_up
	$(BIN)/python -m benchmarks.monitor
	$(BIN)/python -m benchmarks.long_recording
