#!/usr/bin/env bash
# Builds certipose, simulates a trajectory on which half the loop closures are false, and solves it.
# Arguments go to `certipose solve`.
set -euo pipefail
cd "$(dirname "$0")/.."

demo=build/demo
mkdir -p $demo
echo "Building, which takes 3 to 7 processor minutes the first time (log: $demo/build.log)."
if ! scripts/build.sh certipose_cli >$demo/build.log; then
  tail -n 30 $demo/build.log >&2
  exit 1
fi

echo
build/bin/certipose simulate --poses 3000 --outliers 0.5 -o $demo/graph.g2o \
  --labels $demo/labels.json
echo
build/bin/certipose solve $demo/graph.g2o -o $demo/solved.g2o --report $demo/report.json \
  --html $demo/report.html "$@"

outliers() { grep '^  "outliers":' "$1" | tr -cs '0-9' '\n' | sed '/^$/d' | sort; }
count_only() { comm "$1" <(outliers $demo/labels.json) <(outliers $demo/report.json) | wc -l; }
echo
echo "Against the simulation's labels: $(count_only -12) false edges rejected," \
  "$(count_only -23) kept, and $(count_only -13) true edges lost."
echo "Open $demo/report.html to see the map before and after."
