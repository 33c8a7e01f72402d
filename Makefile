# `make demo` and `make test` each do all their own set-up, in .venv.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
PANELS := tests/support/panels
export OPENBLAS_NUM_THREADS := 1
# The tests start tauwatch hundreds of times, and each start would compile it anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint pytest docs dashboards validation constraints up up-demo down images

# Flags go in ARGS: make demo ARGS="--speed 60"
demo: .venv/.installed
	$(BIN)/tauwatch demo $(ARGS)

test:
	@$(MAKE) --no-print-directory -j 2 lint pytest

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

pytest: .venv/.installed-dev $(if $(shell command -v npm),$(PANELS)/node_modules/.installed)
	$(BIN)/pytest -n 3 --dist loadgroup $(ARGS)

# The whole stack under Docker: see docs/install.md.
up up-demo down images:
	@sh deploy/stack.sh $@

docs: .venv/.installed-dev
	$(BIN)/python -m scripts.reference

dashboards: .venv/.installed-dev
	$(BIN)/python -m scripts.dashboards

validation: .venv/.installed-dev
	$(BIN)/python -m validation ../shared/data > docs/.validation.md
	mv docs/.validation.md docs/validation.md

# Pins the newest versions. Run it with Python 3.11, so that the pins suit every supported Python.
constraints:
	$(PYTHON) -m venv --clear build/constraints
	build/constraints/bin/python -m pip install --quiet -e '.[dev]'
	build/constraints/bin/python -m pip list --format=freeze \
		--exclude tauwatch --exclude pip --exclude setuptools > build/constraints.txt
	mv build/constraints.txt constraints.txt
	rm -rf build/constraints

# Grafana's own library, for the tests of what the panels show. Without it they skip, or fail under CI.
$(PANELS)/node_modules/.installed: $(PANELS)/package.json
	-cd $(PANELS) && npm install --no-package-lock --ignore-scripts --no-audit --no-fund --loglevel=error \
		&& touch node_modules/.installed

.venv/.created:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
		echo "tauwatch needs Python 3.11 or later, and '$(PYTHON)' is older or missing." \
			"Name another: make $(MAKECMDGOALS) PYTHON=python3.12" >&2; exit 1; }
	@$(PYTHON) -m venv .venv || { \
		echo "Cannot create .venv. On Debian or Ubuntu: sudo apt-get install python3-venv" >&2; exit 1; }
	@touch $@

.venv/.installed: .venv/.created pyproject.toml constraints.txt
	@echo "Installing tauwatch into .venv; the first time takes a minute or two."
	@$(INSTALL) -e .
	@touch $@

.venv/.installed-dev: .venv/.created pyproject.toml constraints.txt
	@echo "Installing tauwatch and its development tools into .venv; the first time takes a minute or two."
	@$(INSTALL) --no-compile -e '.[dev]'
	@touch .venv/.installed $@
