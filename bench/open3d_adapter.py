"""Calls certipose.open3d.global_optimization and Open3D's own on the same graphs.

Prints map errors and processor times. docs/benchmarks.md has examples.
"""

import argparse
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import certipose
from bench import fragment_matches
from bench.g2o import Edges, Map, read_edges, read_map
from bench.peers import open3d_optimization as peer
from bench.scoring import map_error
from bench.tables import figure, markdown_table
from certipose.open3d import global_optimization

# A name, and graphs with their right maps.
Case = tuple[str, list[tuple[Edges, Map]]]


def fragment_cases(folder: Path, seeds: range) -> Iterator[Case]:
    for true_log in sorted(folder.glob("*/gt.log")):
        poses = fragment_matches.true_poses(true_log)
        truth = Map(np.arange(len(poses.rotations)), poses)
        for log in sorted(set(true_log.parent.glob("*.log")) - {true_log}):
            graphs = [
                fragment_matches.graph_of(
                    log, poses, np.random.default_rng([seed, *log.name.encode()])
                )
                for seed in seeds
            ]
            yield f"{log.parent.name} {log.stem}", [(edges, truth) for edges in graphs]


def simulated(poses: int, seed: int) -> tuple[Edges, Map]:
    world = certipose.simulate(
        3,
        poses=poses,
        seed=seed,
        translation_noise=0.05,
        rotation_noise=0.005,
        outlier_share=0.2,
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "graph.g2o")
        certipose.write_g2o(path, world.graph, world.truth)
        return read_edges(path), read_map(path)


def cases(options: argparse.Namespace) -> Iterator[Case]:
    seeds = range(1, options.seeds + 1)
    if options.fragments:
        yield from fragment_cases(options.fragments, seeds)
    for poses in options.poses:
        yield f"{poses} simulated poses", [simulated(poses, seed) for seed in seeds]
    for graph, reference in options.graph:
        yield graph.stem, [(read_edges(graph), read_map(reference))]


def measure(
    stated: Edges, truth: Map, options: argparse.Namespace
) -> list[list[float]]:
    """The error and the time of our function, then of Open3D's."""
    ids, edges = stated.renumbered()
    figures = []
    for optimise in (global_optimization, peer.registration.global_optimization):
        graph, arguments = peer.to_open3d(edges), peer.arguments_for(options)
        start = time.process_time()
        optimise(graph, *arguments)
        seconds = time.process_time() - start
        figures.append(
            [map_error(Map(ids, peer.poses_of(graph)), truth).distance, seconds]
        )
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--fragments", type=Path, help="a folder of scenes, each with gt.log"
    )
    parser.add_argument(
        "--poses", type=int, nargs="+", default=[], help="sizes to simulate"
    )
    parser.add_argument(
        "--graph",
        type=Path,
        nargs=2,
        action="append",
        default=[],
        metavar=("G2O", "REFERENCE"),
    )
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--right-within", type=float, default=0.3, help="a map error")
    peer.add_settings(parser)
    options = parser.parse_args()
    rows = []
    for name, graphs in cases(options):
        errors, seconds = np.transpose([measure(*graph, options) for graph in graphs])
        rows.append(
            [
                name,
                *(f"{np.sum(e <= options.right_within)} of {len(e)}" for e in errors),
                *map(figure, errors.mean(axis=1)),
                *map(figure, seconds.mean(axis=1)),
                figure(seconds[1].sum() / seconds[0].sum()),
            ]
        )
    if not rows:
        parser.error("no graph was found: give --fragments, --poses or --graph")
    pairs = [
        f"{what}, {who}"
        for what in ("right", "mean error", "seconds")
        for who in ("certipose", "Open3D")
    ]
    print(markdown_table(["case", *pairs, "Open3D / certipose"], rows))


if __name__ == "__main__":
    main()
