PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The CPU build of PyTorch, for the tests of the LSTM.
TORCH ?= torch==2.13.0
# The tests start hundreds of interpreters, and each would compile the same modules again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-slow lint browser

run: $(VENV)/.runtime
	$(BIN)/dicrotic serve $(ARGS)

test: lint browser
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder -m "not slow" $(ARGS)

test-slow: browser
	$(BIN)/pytest -m slow $(ARGS)

lint: $(VENV)/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# A Chromium on the PATH will do. Else Debian's, where we may install it, else Playwright's own.
browser: $(VENV)/.development
	@[ -n "$$DICROTIC_CHROMIUM" ] || command -v chromium-headless-shell || command -v chromium || command -v chromium-browser || command -v google-chrome \
		|| { [ "$$(id -u)" = 0 ] && [ -f /etc/debian_version ] && apt-get update -qq && apt-get install -y -qq --no-install-recommends chromium-headless-shell fonts-liberation; } \
		|| $(BIN)/playwright install --with-deps chromium

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Dicrotic needs Python 3.11 or newer. Try: make run PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: requirements.txt pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -r requirements.txt
	$(BIN)/pip install --quiet --no-deps --editable .
	touch $@

# Compiling every installed module takes minutes, and the tests import few of them.
$(VENV)/.development: requirements.txt requirements-dev.txt pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile -r requirements-dev.txt '$(TORCH)'
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	touch $(VENV)/.runtime $@
