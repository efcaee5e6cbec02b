"""Each case has a process of its own, so that it decides what is loaded first."""

import subprocess
import sys
from importlib.util import find_spec

import pytest

USES = {
    "certipose": """
assert certipose.solve(certipose.simulate(3, poses=50).graph).certificate.status == "optimal"
""",
    "gtsam": """
graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
graph.addPriorPose2(0, gtsam.Pose2(1, 2, 0.5), gtsam.noiseModel.Unit.Create(3))
values.insert(0, gtsam.Pose2())
assert graph.error(gtsam.LevenbergMarquardtOptimizer(graph, values).optimize()) < 1e-6
""",
    "open3d": """
assert open3d.geometry.TriangleMesh.create_box().compute_convex_hull()[0].get_volume() > 0.99
""",
    "pycolmap": """
assert pycolmap.synthesize_dataset(pycolmap.SyntheticDatasetOptions()).num_images() > 0
""",
}


def run(program):
    return subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=False
    )


@pytest.mark.parametrize("step", [1, -1])
def test_it_runs_beside_the_packages_that_it_adapts(step):
    names = [name for name in USES if find_spec(name)][::step]
    uses = "".join(USES[name] for name in names)
    finished = run("".join(f"import {name}{USES[name]}" for name in names) + uses)
    assert finished.returncode == 0, finished.stderr


@pytest.mark.parametrize("name", ["gtsam", "open3d"])
def test_a_missing_package_matters_only_to_its_adapter(name):
    hide = f"import sys; sys.modules['{name}'] = None"
    finished = run(f"{hide}\nimport certipose\nprint('imported')\ncertipose.{name}")
    assert finished.stdout == "imported\n"
    assert finished.stderr.endswith(f"pip install {name}\n")
