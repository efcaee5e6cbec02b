"""Poses that hard constraints join move as one body, which its first pose stands for."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Floats
from .._result import Result
from ._factors import Row


class RigidBodies:
    """Each link is (i, j, z), with `x_j = x_i z`. One that closes a cycle of links is not read."""

    def __init__(
        self,
        dimension: int,
        links: Iterable[tuple[int, int, Floats]],
        keys: Iterable[int],
    ) -> None:
        self._dimension = dimension
        neighbours: dict[int, list[tuple[int, Any]]] = defaultdict(list)
        for one, other, motion in links:
            neighbours[one].append((other, motion))
            neighbours[other].append((one, np.linalg.inv(motion)))
        self._ranks = (
            {key: rank for rank, key in enumerate(sorted(keys))} if neighbours else {}
        )
        # For each linked pose, its body's first pose and where it sits on that.
        self._mounts: dict[int, tuple[int, Floats]] = {}
        for root in sorted(neighbours):
            waiting = [(root, np.eye(dimension + 1))]
            while waiting:
                key, offset = waiting.pop()
                if key not in self._mounts:
                    self._mounts[key] = root, offset
                    waiting += [
                        (other, offset @ motion) for other, motion in neighbours[key]
                    ]

    def mount(self, key: int) -> tuple[int, Floats]:
        return self._mounts.get(key) or (key, np.eye(self._dimension + 1))

    def roots(self) -> set[int]:
        return {root for root, _ in self._mounts.values()}

    def restated(self, row: Row) -> Row:
        """The same measurement with the same cost, of the bodies."""
        if not self._mounts:
            return row
        given = row.arguments
        if row.kind == "edges":
            one, other = given["keys"]
            (source, before), (target, after) = self.mount(one), self.mount(other)
            is_step = abs(self._ranks[one] - self._ranks[other]) == 1
            changed = self._at_offset(before @ given["measurements"], given, after)
            changed |= {
                "keys": (source, target),
                "kind": "odometry" if is_step else "closure",
            }
        elif row.kind == "priors":
            key, offset = self.mount(given["keys"])
            changed = self._at_offset(given["measurements"], given, offset) | {
                "keys": key
            }
        elif row.kind == "sightings":
            key, offset = self.mount(given["keys"][0])
            changed = {"keys": (key, given["keys"][1]), "sensor": offset}
        else:
            key, offset = self.mount(given["keys"])
            turn = offset[:-1, :-1]
            information = turn @ given["information"] @ turn.T
            changed = {
                "keys": key,
                "seen": turn @ given["seen"],
                "information": information,
            }
        return Row(row.kind, given | changed)

    def _at_offset(
        self, measured: Floats, given: dict[str, Any], offset: Floats
    ) -> dict[str, Any]:
        """The offset's translation is a lever. Its rotation turns the measurement and its error."""
        size, information, turn = (
            self._dimension,
            given["information"],
            offset[:-1, :-1],
        )
        lever = offset[:-1, -1] + turn @ given.get("lever", np.zeros(size))
        if information[size:].any():
            measured = measured.copy()
            measured[:-1, :-1] = measured[:-1, :-1] @ turn.T
            carry = np.eye(len(information))
            carry[:size, :size] = turn
            if size == 3:
                carry[3:, 3:] = turn
            information = carry @ information @ carry.T
        return {"measurements": measured, "information": information, "lever": lever}

    def expanded_poses(self, poses: dict[int, Floats]) -> dict[int, Floats]:
        return poses | {
            key: poses[root] @ offset for key, (root, offset) in self._mounts.items()
        }

    def expanded(self, result: Result) -> Result:
        """A result over the bodies, with a row for each of their poses."""
        if not self._mounts:
            return result
        keys = sorted({*result.keys.tolist(), *self._mounts})
        roots, offsets = zip(*map(self.mount, keys), strict=True)
        rows = np.searchsorted(result.keys, np.array(roots, np.uint64))
        poses = result.poses[rows] @ np.array(offsets)
        shifts = (poses - result.poses[rows])[:, :-1, -1]
        whole = replace(
            result,
            keys=np.array(keys, np.uint64),
            poses=poses,
            components=result.components[rows],
            error_bars=np.zeros(0),  # a body's is not that of its poses
            ambiguities=[
                rival
                if rival.positions is None
                else replace(rival, positions=rival.positions[rows] + shifts)
                for rival in result.ambiguities
            ],
        )
        whole._rebuild_native()
        return whole
