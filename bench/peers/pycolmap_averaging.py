"""pycolmap's rotation averaging, with one camera for each pose."""

from typing import Any

import numpy as np
import pycolmap

from bench.g2o import Edges, Map, Poses, read_edges, write_map
from bench.peers.stopwatch import Stopwatch, peer_parser


def unposed_images(count: int) -> Any:
    reconstruction = pycolmap.Reconstruction()
    reconstruction.add_camera_with_trivial_rig(
        pycolmap.Camera(
            camera_id=1, model="SIMPLE_PINHOLE", width=2, height=2, params=[1, 1, 1]
        )
    )
    for number in range(count):
        image = pycolmap.Image(name=str(number), camera_id=1, image_id=number + 1)
        reconstruction.add_image_with_trivial_frame(image)
    return reconstruction


def view_graph(edges: Edges) -> Any:
    """Of edges that join the same two poses, the first stays."""
    graph = pycolmap.PoseGraph()
    for (second, first), turn in zip(
        (edges.ends + 1).tolist(), edges.measurements.rotations
    ):
        if not graph.has_edge(first, second):
            pose = pycolmap.Rigid3d(pycolmap.Rotation3d(turn), np.zeros(3))
            graph.add_edge(first, second, pycolmap.PoseGraphEdge(cam2_from_cam1=pose))
    return graph


def main() -> None:
    options = peer_parser(__doc__).parse_args()
    ids, edges = read_edges(options.graph).renumbered()
    reconstruction, graph = unposed_images(len(ids)), view_graph(edges)
    # The filter comes after the solve, and would only leave some poses out of the answer.
    settings = pycolmap.RotationEstimatorOptions(
        random_seed=1, max_rotation_error_deg=0
    )
    stopwatch = Stopwatch(options.time_limit)
    with stopwatch.timing("solve"):
        solved = pycolmap.run_rotation_averaging(settings, graph, reconstruction, [])
    stopwatch.report("done" if solved else "gave up")
    if options.output and solved:
        posed = np.array(sorted(reconstruction.reg_image_ids()))
        turns = [
            reconstruction.image(k).cam_from_world().rotation.matrix().T for k in posed
        ]
        poses = Poses(np.array(turns), np.zeros((len(posed), 3)))
        write_map(options.output, Map(ids[posed - 1], poses))


if __name__ == "__main__":
    main()
