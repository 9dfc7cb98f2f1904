PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# For `make test-lstm` alone. From an ordinary index this is a CUDA build of 2.7 GB.
TORCH ?= torch==2.13.0
# The tests start hundreds of interpreters, and each would compile the same modules again.
unexport PYTHONDONTWRITEBYTECODE

PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

# uv installs in seconds what takes pip minutes. Where it cannot be had, or cannot reach the index, pip does the work.
UV := $(or $(shell command -v uv),$(BIN)/uv)
install = { [ -x "$(UV)" ] || $(BIN)/pip install uv; } && "$(UV)" pip install --python $(BIN)/python $(1) \
	|| $(BIN)/pip install --no-compile $(1)

define CHECK_PYTHON
import platform, sqlite3, sys
if sys.version_info < (3, 11):
    sys.exit("Dicrotic needs Python 3.11 or newer. Try: make run PYTHON=python3.11")
if sqlite3.sqlite_version_info < (3, 35):
    sys.exit(f"Dicrotic needs SQLite 3.35 or newer, and this Python has {sqlite3.sqlite_version}. "
             "Install Python from python.org or conda-forge, and name it: make run PYTHON=...")
if (sys.platform, platform.machine()) == ("darwin", "x86_64"):
    sys.exit("Numba, which Dicrotic needs, has no build for an Intel Mac. Use Docker (docs/deployment.md). "
             "On Apple silicon, use an arm64 Python: make run PYTHON=...")
endef
export CHECK_PYTHON

.PHONY: run test test-slow test-lstm lint browser

run: $(VENV)/.runtime
	$(BIN)/dicrotic serve $(ARGS)

test: lint browser
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: browser
	$(PYTEST) -m slow $(ARGS)

test-lstm: $(VENV)/.development
	$(BIN)/pip install --no-compile '$(TORCH)'
	$(BIN)/python -c 'import torch'
	$(PYTEST) -k 'lstm or pytorch' tests/models $(ARGS)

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
	@$(PYTHON) -c "$$CHECK_PYTHON"
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: requirements.txt pyproject.toml | $(BIN)/pip
	@echo "Installing Dicrotic's libraries into $(VENV). This is done once."
	@$(call install,-r requirements.txt --editable .)
	@touch $@

$(VENV)/.development: requirements.txt requirements-dev.txt pyproject.toml | $(BIN)/pip
	@echo "Installing Dicrotic's libraries and test tools into $(VENV). This is done once."
	@$(call install,-r requirements-dev.txt --editable .)
	@touch $(VENV)/.runtime $@
