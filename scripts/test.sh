#!/usr/bin/env bash
# Installs what is missing, builds, and runs every test. Arguments go to CMake.
# The HTML report's tests are skipped unless chromium is installed.
set -euo pipefail
cd "$(dirname "$0")/.."

# Open3D, which the adapter is tested against, links the last three.
scripts/install-packages.sh python3-dev python3-venv libegl1 libgl1 libusb-1.0-0
[[ -x build/venv/bin/pip ]] || python3 -m venv build/venv
build/venv/bin/pip install --quiet --disable-pip-version-check --no-compile \
  --requirement tests/python/requirements.txt

scripts/build.sh all -DCERTIPOSE_BUILD_TESTS=ON -DCERTIPOSE_BUILD_PYTHON=ON \
  -DPython_EXECUTABLE="$PWD/build/venv/bin/python" "$@"
ctest --test-dir build --output-on-failure --no-tests=error --progress \
  --parallel "${CTEST_PARALLEL_LEVEL:-$(nproc)}"
