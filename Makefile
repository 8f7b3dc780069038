# Every target sets up what it needs in .venv. PYTHON=... chooses the interpreter.

# The versions that pyproject.toml allows.
VERSIONS := 3.13 3.12 3.11
IS_SUPPORTED := -c 'import sys; sys.exit("%d.%d" % sys.version_info[:2] not in sys.argv)' $(VERSIONS)
PYTHON ?= $(shell for p in $(PREFERRED_PYTHON) python3 $(VERSIONS:%=python%); do \
	$$p $(IS_SUPPORTED) 2>/dev/null && echo $$p && break; done)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps
AXE := axe-core@4.14.1

.PHONY: demo test browser lint proto soak bench clean

demo: .venv/run-ready
	$(BIN)/tallyring testnet run election --input examples/lunch.csv --column vote

# Tests start many processes, each of which would compile the source if it may write no bytecode.
test: .venv/dev-ready
	$(BIN)/python -m compileall -q overlay plugins testnet
	$(BIN)/pytest -q --numprocesses auto --maxprocesses 8 --dist worksteal

# What `make test` needs to drive the web page, besides Chromium. Without it, that test skips.
browser: .venv/browser-ready

lint: .venv/dev-ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python tools/generate_protobuf.py --check

proto: .venv/dev-ready
	$(BIN)/python tools/generate_protobuf.py

soak: .venv/dev-ready
	$(BIN)/pytest -v -m soak

bench: .venv/bench-ready
	$(BIN)/python -m tallyring_testnet.bench $(ROWS)

clean:
	rm -rf .venv dist .hypothesis .mypy_cache .pytest_cache .ruff_cache .import_linter_cache

.venv/run-ready: pyproject.toml requirements/run.txt
	@$(or $(PYTHON),false) $(IS_SUPPORTED) || { \
		echo "Tallyring needs one of Python $(VERSIONS): install one, or name it with PYTHON=" >&2; \
		exit 1; }
	$(PYTHON) -m venv .venv
	$(INSTALL) -r requirements/run.txt
	$(INSTALL) --editable .
	@touch $@

# libp2p brings trio-typing, whose outdated stubs would hide trio's own types from mypy.
.venv/dev-ready: .venv/run-ready requirements/dev.txt
	$(INSTALL) -r requirements/dev.txt
	rm -rf .venv/lib/python*/site-packages/trio-stubs
	@touch $@

.venv/browser-ready: .venv/dev-ready requirements/browser.txt Makefile
	$(INSTALL) -r requirements/browser.txt
	npm install --prefix .venv --loglevel error --no-save --no-package-lock --ignore-scripts \
		--no-audit --no-fund --no-update-notifier $(AXE)
	@touch $@

.venv/bench-ready: .venv/run-ready requirements/bench.txt
	$(INSTALL) -r requirements/bench.txt
	@touch $@
