#!/usr/bin/env bash
# Installs what is missing and builds in build/.
# Usage: scripts/build.sh [TARGET [CMAKE_OPTION...]]
# With -DCERTIPOSE_UNITY_BUILD=OFF the first build is slower, and those after a small change quicker.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/install-packages.sh g++ cmake ninja-build libeigen3-dev libceres-dev libspectra-dev \
  libsuitesparse-dev libcli11-dev nlohmann-json3-dev libfast-float-dev zlib1g-dev \
  libgtest-dev libgmock-dev

CMAKE_GENERATOR=${CMAKE_GENERATOR:-Ninja} cmake -S . -B build --log-level=WARNING \
  -DCERTIPOSE_UNITY_BUILD=ON "${@:2}"
cmake --build build --target "${1:-all}" --parallel "${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}"
