"""What an online solver answers. The fields mean what they mean in certipose/online_solver.h."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ._arrays import Flags, Floats, Keys
from ._options import RangeCalibration
from ._pickling import Versioned
from ._result import KINDS, Doubt, Termination, _no_positions

# In the order of the C++ enumerations.
MeasurementKind = Literal["edge", "prior", "sighting", "direction", "range"]
Mark = Literal["certain", "false"]


@dataclass(frozen=True, eq=False)
class Positions(Versioned):
    """The position of each measurement that remains, in the order of the solver's `graph()`."""

    edges: NDArray[np.int64]
    priors: NDArray[np.int64]
    sightings: NDArray[np.int64]
    directions: NDArray[np.int64]
    ranges: NDArray[np.int64] = field(default_factory=_no_positions)


@dataclass(frozen=True, eq=False)
class DecisionChanges(Versioned):
    """First decisions and reversals on one kind of measurement, by ascending position."""

    positions: NDArray[np.int64]
    kept: Flags
    log_odds: Floats
    alternative: NDArray[np.int64]

    @classmethod
    def _none(cls) -> DecisionChanges:
        return cls(_no_positions(), np.zeros(0, bool), np.zeros(0), _no_positions())


@dataclass(frozen=True)
class Objection(Versioned):
    """A kept measurement, and the share of a tested one's squared distance that would go with it."""

    kind: MeasurementKind
    position: int
    share: float


@dataclass(frozen=True)
class Trial(Versioned):
    """What would become of a measurement. Unless it is `checked`, it has no distance."""

    kept: bool
    log_odds: float
    checked: bool
    squared_distance: float
    degrees_of_freedom: int
    objections: list[Objection]


def _latest_rows(
    earlier: object, later: object, names: tuple[str, ...], present: NDArray[Any]
) -> dict[str, Any]:
    """The named columns, with the last row for each value of the first that is `present`."""
    columns = [
        np.concatenate([getattr(later, name), getattr(earlier, name)]) for name in names
    ]
    labels, rows = np.unique(columns[0], return_index=True)
    rows = rows[np.isin(labels, present)]
    return {name: column[rows] for name, column in zip(names, columns, strict=True)}


@dataclass(frozen=True, eq=False)
class Changes(Versioned):
    """The poses and points that are new or have moved, and the decisions that are new or reversed."""

    keys: Keys
    poses: Floats
    components: NDArray[np.int64]
    world_component: int | None
    point_keys: Keys
    points: Floats
    point_components: NDArray[np.int64]
    edges: DecisionChanges
    priors: DecisionChanges
    sightings: DecisionChanges
    directions: DecisionChanges
    verdict: Literal["confident", "doubtful"] | None
    doubts: list[Doubt]
    termination: Termination
    reviewed: bool
    ranges: DecisionChanges = field(default_factory=DecisionChanges._none)
    range_calibration: RangeCalibration | None = None

    @property
    def scales(self) -> Floats:
        """That of each of `poses`, which hold them: 1, but among similarities."""
        return np.linalg.norm(self.poses[:, :-1, 0], axis=1)

    @classmethod
    def _wrap(cls, fields: dict[str, Any]) -> Changes:
        fields.update(
            {kind: DecisionChanges(**fields[kind]) for kind in KINDS},
            range_calibration=fields["range_calibration"]
            and RangeCalibration(*fields["range_calibration"]),
            doubts=[Doubt(*doubt) for doubt in fields["doubts"]],
        )
        return cls(**fields)

    def _after(
        self, earlier: Changes, keys: Keys, point_keys: Keys, positions: Positions
    ) -> Changes:
        """These and `earlier` as one, less whatever has been removed between them."""
        fields = _latest_rows(earlier, self, ("keys", "poses", "components"), keys)
        fields |= _latest_rows(
            earlier, self, ("point_keys", "points", "point_components"), point_keys
        )
        for kind in KINDS:
            before, now, present = (
                getattr(item, kind) for item in (earlier, self, positions)
            )
            fields[kind] = DecisionChanges(
                **_latest_rows(before, now, tuple(vars(now)), present)
            )
        return replace(self, reviewed=self.reviewed or earlier.reviewed, **fields)
