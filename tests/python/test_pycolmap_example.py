import numpy as np
import pytest

pycolmap = pytest.importorskip("pycolmap")
example = pytest.importorskip("pycolmap_rotations")


def rotations(reconstruction):
    frames = sorted(reconstruction.frames.items())
    return np.array([frame.rig_from_world.rotation.matrix() for _, frame in frames])


def test_the_example_runs(capsys):
    example.main()
    assert "12 frames; 13 of 66 pairs rejected" in capsys.readouterr().out


@pytest.mark.parametrize("cameras_per_rig", [1, 2])
def test_it_does_what_pycolmap_does(cameras_per_rig):
    invalid = []
    for run in (pycolmap.run_rotation_averaging, example.run_rotation_averaging):
        truth, pose_graph = example.synthetic_scene(cameras_per_rig)
        reconstruction = example.without_poses(truth)
        assert run(pycolmap.RotationEstimatorOptions(), pose_graph, reconstruction, [])
        assert reconstruction.num_reg_frames() == truth.num_frames()
        found, true = rotations(reconstruction), rotations(truth)
        np.testing.assert_allclose(found @ found[0].T, true @ true[0].T, atol=0.03)
        invalid.append(
            {pair for pair, edge in pose_graph.edges.items() if not edge.valid}
        )
    assert invalid[0] == invalid[1] != set()


def test_gravity_points_the_way_that_it_does_for_pycolmap():
    options = pycolmap.RotationEstimatorOptions(use_gravity=True)
    for run in (pycolmap.run_rotation_averaging, example.run_rotation_averaging):
        truth, pose_graph = example.synthetic_scene()
        priors = [
            pycolmap.PosePrior(
                corr_data_id=image.data_id,
                gravity=image.cam_from_world().rotation * options.gravity_dir,
            )
            for image in truth.images.values()
        ]
        reconstruction = example.without_poses(truth)
        assert run(options, pose_graph, reconstruction, priors)
        np.testing.assert_allclose(
            rotations(reconstruction) @ options.gravity_dir,
            rotations(truth) @ options.gravity_dir,
            atol=0.02,
        )


def test_frames_outside_the_largest_component_end_unregistered():
    registered = []
    for run in (pycolmap.run_rotation_averaging, example.run_rotation_averaging):
        reconstruction, pose_graph = example.synthetic_scene()
        for pair_id, edge in pose_graph.edges.items():
            one, two = pycolmap.pair_id_to_image_pair(pair_id)
            edge.valid = (one <= 2) == (two <= 2) and 12 not in (one, two)
        assert run(pycolmap.RotationEstimatorOptions(), pose_graph, reconstruction, [])
        registered.append(sorted(reconstruction.reg_frame_ids()))
    assert registered[0] == registered[1]
    assert len(registered[1]) == 9


def test_the_priors_of_other_sensors_are_passed_over():
    truth, pose_graph = example.synthetic_scene()
    imu = pycolmap.sensor_t(pycolmap.SensorType.IMU, 1)
    prior = pycolmap.PosePrior(
        corr_data_id=pycolmap.data_t(imu, 999), gravity=np.array([1.0, 0, 0])
    )
    options = pycolmap.RotationEstimatorOptions(use_gravity=True)
    reconstruction = example.without_poses(truth)
    assert example.run_rotation_averaging(options, pose_graph, reconstruction, [prior])
    assert reconstruction.num_reg_frames() == 12
