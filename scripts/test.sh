#!/usr/bin/env bash
# Installs what is missing, builds, and runs every test. Arguments go to CMake.
# The HTML report's tests are skipped unless chromium is installed.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/build.sh all -DCERTIPOSE_BUILD_TESTS=ON "$@"
ctest --test-dir build --output-on-failure --no-tests=error --progress \
  --parallel "${CTEST_PARALLEL_LEVEL:-$(nproc)}"
