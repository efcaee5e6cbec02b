"""The rows that `certipose_bench study` prints, and statistics over them."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np


@dataclass(frozen=True)
class Runs:
    rows: Sequence[dict[str, str]]

    @staticmethod
    def read(path: Path) -> "Runs":
        with path.open(newline="") as file:
            return Runs(list(csv.DictReader(file)))

    def where(self, **wanted: str) -> "Runs":
        return Runs([row for row in self.rows if wanted.items() <= row.items()])

    def distinct(self, column: str) -> list[str]:
        return list(dict.fromkeys(row[column] for row in self.rows))

    def families(self) -> dict[str, "Runs"]:
        """The runs of each topology and size, under its title."""
        return {
            f"{topology}, {poses} poses": self.where(topology=topology, poses=poses)
            for poses in self.distinct("poses")
            for topology in self.distinct("topology")
        }

    def values(self, column: str) -> np.ndarray:
        """NaN where the column does not apply."""
        return np.array([row[column] or "nan" for row in self.rows], float)

    def mean(self, column: str) -> float:
        return float(self.values(column).mean())

    def precision_and_recall(self, suffix: str = "") -> tuple[np.ndarray, np.ndarray]:
        """Over the edges of all runs together; NaN where there is nothing to count.

        With the suffix `_by_level`, each has an entry for every threshold of the sweep.
        """

        def total(column: str) -> np.ndarray:
            return np.array([row[column].split() for row in self.rows], float).sum(
                axis=0
            )

        caught, lost = total("caught" + suffix), total("lost" + suffix)
        with np.errstate(invalid="ignore"):
            return caught / (caught + lost), caught / total("false_edges")
