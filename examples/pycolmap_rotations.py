"""Uses certipose in place of `pycolmap.run_rotation_averaging`, on a synthetic scene."""

from collections.abc import Sequence

import numpy as np
import pycolmap
from numpy.typing import NDArray

import certipose


def cam_from_rig(image: pycolmap.Image) -> NDArray[np.float64]:
    if image.is_ref_in_frame():
        return np.eye(3)
    pose = image.frame.rig.sensor_from_rig(image.camera.sensor_id)
    if pose is None:
        raise ValueError(f"camera {image.camera_id} has no known pose in its rig")
    return pose.rotation.matrix()


def run_rotation_averaging(
    options: pycolmap.RotationEstimatorOptions,
    pose_graph: pycolmap.PoseGraph,
    reconstruction: pycolmap.Reconstruction,
    pose_priors: Sequence[pycolmap.PosePrior],
) -> bool:
    """Registers the frames of the largest component alone, and marks the false pairs as invalid."""
    images = reconstruction.images
    mounts = {image_id: cam_from_rig(image) for image_id, image in images.items()}
    edges, pairs, rotations = [], [], []
    for pair_id, edge in pose_graph.edges.items():
        if edge.valid:
            one, two = pycolmap.pair_id_to_image_pair(pair_id)
            edges.append(edge)
            # cam2_from_cam1 is the first camera as seen from the second.
            pairs.append((images[two].frame_id, images[one].frame_id))
            rotations.append(
                mounts[two].T @ edge.cam2_from_cam1.rotation.matrix() @ mounts[one]
            )
    if not edges:
        return False
    gravity = {}
    for prior in pose_priors:
        # Other sensors, such as an IMU, number their data apart from the images.
        of_camera = prior.corr_data_id.sensor_id.type == pycolmap.SensorType.CAMERA
        if options.use_gravity and of_camera and prior.has_gravity():
            image_id = prior.corr_data_id.id
            gravity[images[image_id].frame_id] = mounts[image_id].T @ prior.gravity

    result = certipose.average_rotations(
        pairs, rotations, gravity=gravity, down=options.gravity_dir
    )

    for position in result.outliers():
        edges[position].valid = False
    largest = result.components == np.bincount(result.components).argmax()
    # The other frames' rotations have no frame in common with these.
    for frame_id in set(reconstruction.reg_frame_ids()) - set(
        result.keys[largest].tolist()
    ):
        reconstruction.deregister_frame(frame_id)
    for frame_id, rotation in zip(
        result.keys[largest].tolist(), result.rotations[largest], strict=True
    ):
        reconstruction.frame(frame_id).rig_from_world = pycolmap.Rigid3d(
            pycolmap.Rotation3d(rotation.T), np.full(3, np.nan)
        )
        reconstruction.register_frame(frame_id)
    return True


def synthetic_scene(
    cameras_per_rig: int = 1,
) -> tuple[pycolmap.Reconstruction, pycolmap.PoseGraph]:
    """True poses, and pairs with noise. Every fifth pair is false."""
    pycolmap.set_random_seed(1)
    truth = pycolmap.synthesize_dataset(
        pycolmap.SyntheticDatasetOptions(
            num_rigs=1, num_cameras_per_rig=cameras_per_rig, num_frames_per_rig=12
        )
    )
    rng = np.random.default_rng(1)
    pose_graph = pycolmap.PoseGraph()
    for one, first in sorted(truth.images.items()):
        for two, second in sorted(truth.images.items()):
            if one < two and first.frame_id != second.frame_id:
                deviation = 1 if pose_graph.num_edges % 5 == 4 else 0.01
                error = pycolmap.Rigid3d(
                    pycolmap.Rotation3d(rng.normal(0, deviation, 3)), np.zeros(3)
                )
                pose = (
                    error * second.cam_from_world() * first.cam_from_world().inverse()
                )
                pose_graph.add_edge(
                    one, two, pycolmap.PoseGraphEdge(cam2_from_cam1=pose)
                )
    return truth, pose_graph


def without_poses(truth: pycolmap.Reconstruction) -> pycolmap.Reconstruction:
    reconstruction = pycolmap.Reconstruction(truth)
    for frame_id in truth.reg_frame_ids():
        reconstruction.deregister_frame(frame_id)
    return reconstruction


def main() -> None:
    truth, pose_graph = synthetic_scene()
    reconstruction = without_poses(truth)
    run_rotation_averaging(
        pycolmap.RotationEstimatorOptions(), pose_graph, reconstruction, []
    )
    rejected = sum(not edge.valid for edge in pose_graph.edges.values())
    print(
        f"{reconstruction.num_reg_frames()} frames; {rejected} of {pose_graph.num_edges} pairs rejected"
    )


if __name__ == "__main__":
    main()
