# `make demo` and `make test` set up .venv with the tested versions, and need only Python 3.11+.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
CPU_TORCH := $(shell grep '^torch==' constraints.txt)+cpu

.PHONY: demo test test-ros

demo: .venv/with-train
	$(BIN)/safeshield train random --agents 8 --steps 1000000 --out runs/demo --resume
	$(BIN)/safeshield evaluate random --policy runs/demo --seed 1000 --report runs/demo.html

test: .venv/with-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -n auto --maxprocesses 4

test-ros: .venv/with-dev .venv-ros/ready
	$(BIN)/pytest -rs tests/robot/ros

# Once this is there, `make test` runs the ROS node too. The wheels are for Linux on x86-64.
.venv-ros/ready: tests/robot/ros/requirements.txt | .venv/with-torch
	$(PYTHON) -m venv --clear --without-pip .venv-ros
	$(BIN)/python -m pip --python .venv-ros install --quiet --disable-pip-version-check \
	--no-deps --no-compile -r $<
	touch $@

# The CPU build of torch is a tenth of the default's size. Where there is none, take the default.
.venv/with-torch: constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) $(CPU_TORCH) 2>/dev/null \
	|| $(INSTALL) $(CPU_TORCH) --extra-index-url https://download.pytorch.org/whl/cpu \
	|| $(INSTALL) torch
	touch $@

.venv/with-%: .venv/with-torch pyproject.toml
	$(INSTALL) -e ".[$*]"
	touch $@
