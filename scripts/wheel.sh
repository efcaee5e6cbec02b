#!/usr/bin/env bash
# Leaves a manylinux wheel in dist/ that needs only numpy, and holds no GPL code.
# Usage: [PYTHON=python3.12] scripts/wheel.sh [CMAKE_OPTION...]
# From Python 3.12, one wheel serves that version and all later ones.
set -euo pipefail
cd "$(dirname "$0")/.."

scripts/install-packages.sh g++ cmake ninja-build patchelf python3-dev python3-venv libeigen3-dev \
  libspectra-dev libsuitesparse-dev libcli11-dev nlohmann-json3-dev libfast-float-dev zlib1g-dev

python=${PYTHON:-python3}
build=$PWD/build-wheel-$("$python" -c 'import sys; print(sys.implementation.cache_tag)')
tools=$build/venv/bin
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

[[ -x $tools/pip ]] || "$python" -m venv "$build/venv"
# The build's own requirements are installed here, so that a second build compiles only what changed.
mapfile -t requirements < <(sed -n 's/^requires = //p' pyproject.toml | grep -o '"[^"]*"' | tr -d '"')
# From 6.8, auditwheel needs a newer patchelf than Debian 12 has.
"$tools/pip" install --quiet --disable-pip-version-check 'pip>=23.1' 'auditwheel<6.8' "${requirements[@]}"

# The licences of what is compiled in or bundled. Of SuiteSparse, that is AMD alone.
gather_licences() {
  local packages
  packages=$("$tools/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
  cp "$packages"/nanobind-*.dist-info/licenses/LICENSE "$1/nanobind"
  sed '/\*\//q' "$packages/nanobind/ext/robin_map/include/tsl/robin_map.h" >"$1/robin-map"
  if [[ ! -f /usr/share/doc/libsuitesparse-dev/copyright ]]; then
    echo "This system has no Debian copyright files: add the licences before you share the wheel." >&2
    return
  fi
  for package in libspectra-dev libcli11-dev nlohmann-json3-dev libfast-float-dev; do
    cp "/usr/share/doc/$package/copyright" "$1/${package%-dev}"
  done
  cp /usr/share/common-licenses/MPL-2.0 "$1/eigen"
  awk -v RS= -v ORS='\n\n' '/^(Files: (AMD|SuiteSparse_config)\/|License: BSD-3-clause)/' \
    /usr/share/doc/libsuitesparse-dev/copyright >"$1/amd"
}
mkdir -p "$build/licences"
gather_licences "$build/licences"

settings=("-Cbuild-dir=$build")
for option in "$@" -DCERTIPOSE_USE_CERES=OFF -DCERTIPOSE_NATIVE=OFF "-DCERTIPOSE_WHEEL_LICENCES=$build/licences"; do
  settings+=("-Ccmake.args=$option")
done
"$tools/pip" wheel . --no-deps --no-build-isolation --wheel-dir "$scratch/linked" "${settings[@]}"
"$tools/auditwheel" repair --wheel-dir "$scratch/repaired" "$scratch"/linked/*.whl
wheel=$(echo "$scratch"/repaired/*.whl)

if "$python" -m zipfile --list "$wheel" | grep -o '\.libs/lib[^ ]*' | grep -Ev '/lib(amd|suitesparseconfig)-'; then
  echo "The wheel would bundle the libraries above, whose licences are not known to suit it." >&2
  exit 1
fi

# It must run where nothing but numpy is installed.
"$python" -m venv "$scratch/trial"
"$scratch/trial/bin/pip" install --quiet --disable-pip-version-check "$wheel"
"$scratch/trial/bin/certipose" simulate --poses 200 --quiet -o "$scratch/graph.g2o"
"$scratch/trial/bin/python" -I - "$scratch/graph.g2o" <<'PYTHON'
import sys, certipose
assert certipose.solve(certipose.read_graph(sys.argv[1]).graph).certificate.status == "optimal"
PYTHON

mkdir -p dist
mv "$wheel" dist/
echo "dist/${wheel##*/}"
