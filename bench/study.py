"""The paper's study: solves its random graphs, then writes tables and plots.

Other arguments, such as --runs, go to `certipose_bench study`.
"""

import argparse
import subprocess
from pathlib import Path

from bench.solvers import BUILT_PROGRAMS
from bench.study_plots import save_plots
from bench.study_results import Runs
from bench.study_tables import study_tables


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("folder", type=Path, help="for runs.csv, tables.md and plots")
    parser.add_argument("--executable", default=BUILT_PROGRAMS / "certipose_bench")
    parser.add_argument("--reuse", action="store_true", help="the folder's runs.csv")
    options, plan = parser.parse_known_args()

    options.folder.mkdir(parents=True, exist_ok=True)
    rows = options.folder / "runs.csv"
    if not options.reuse:
        with rows.open("w") as file:
            subprocess.run(
                [options.executable, "study", *plan], stdout=file, check=True
            )
    runs = Runs.read(rows)
    (options.folder / "tables.md").write_text(study_tables(runs))
    save_plots(runs, options.folder)


if __name__ == "__main__":
    main()
