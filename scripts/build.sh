#!/usr/bin/env bash
# Installs what is missing and builds in build/.
# Usage: scripts/build.sh [TARGET [CMAKE_OPTION...]]
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/install-packages.sh g++ cmake ninja-build libeigen3-dev libceres-dev libspectra-dev \
  libsuitesparse-dev libcli11-dev nlohmann-json3-dev libfast-float-dev zlib1g-dev \
  libgtest-dev libgmock-dev

CMAKE_GENERATOR=${CMAKE_GENERATOR:-Ninja} cmake -S . -B build --log-level=WARNING "${@:2}"
cmake --build build --target "${1:-all}" --parallel "${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}"
