import gtsam
import numpy as np
import pytest
from gtsam import noiseModel
from gtsam.symbol_shorthand import L, X

import certipose as cp
from certipose.gtsam import (
    ISAM2,
    NotOptimal,
    Optimizer,
    UnsupportedFactor,
    certify,
    to_values,
)

STATED = cp.Options(noise_scale=cp.NoiseScale())
COUNT = 20


def sigmas(*values):
    return noiseModel.Diagonal.Sigmas(np.array(values, float))


def huber(model):
    return noiseModel.Robust.Create(noiseModel.mEstimator.Huber.Create(1), model)


class Ring:
    """A loop of poses with noisy odometry, and its truth."""

    def __init__(self, dimension, origin=(0, 0, 0), deviation=0.01):
        self.rng = np.random.default_rng(1)
        self.dimension, self.dof = dimension, 3 * dimension - 3
        self.graph, self.truth = gtsam.NonlinearFactorGraph(), gtsam.Values()
        self.poses = []
        for k in range(COUNT):
            angle = 2 * np.pi * k / COUNT
            place = (
                np.array([5 * np.sin(angle), -5 * np.cos(angle), np.sin(2 * angle)])
                + origin
            )
            turn = gtsam.Rot3.Ypr(angle, 0.3 * np.sin(angle), 0.2)
            self.poses.append(
                gtsam.Pose2(*place[:2], angle)
                if dimension == 2
                else gtsam.Pose3(turn, place)
            )
            self.truth.insert(X(k), self.poses[k])
        self.noise = self.coupled(self.dof, deviation)
        for k in range(COUNT):
            self.between(k, (k + 1) % COUNT)

    def coupled(self, size, deviation):
        root = self.rng.normal(size=(size, 2 * size)) / np.sqrt(2 * size)
        return noiseModel.Gaussian.Covariance(deviation**2 * root @ root.T)

    def draw(self, noise):
        return noise.unwhiten(self.rng.normal(size=noise.dim()))

    def add(self, factor):
        self.graph.add(factor)
        return self.graph.size() - 1

    def typed(self, name):
        return getattr(gtsam, name.format(self.dimension))

    def between(self, i, j, noise=None, offset=0.0):
        measured = (
            self.poses[i].between(self.poses[j]).retract(self.draw(self.noise) + offset)
        )
        return self.add(
            self.typed("BetweenFactorPose{}")(X(i), X(j), measured, noise or self.noise)
        )

    def prior(self, k, noise=None):
        return self.add(
            self.typed("PriorFactorPose{}")(X(k), self.poses[k], noise or self.noise)
        )

    def sight(self, k, key, target, kind="BearingRangeFactor{}D"):
        noise, pose = self.coupled(self.dimension, 0.01), self.poses[k]
        error = self.draw(noise)
        bearing = pose.bearing(target)
        bearing = (
            gtsam.Rot2(bearing.theta() + error[0])
            if self.dimension == 2
            else bearing.retract(error[:2])
        )
        return self.add(
            self.typed(kind)(X(k), key, bearing, pose.range(target) + error[-1], noise)
        )

    def refined(self, start=None):
        params = gtsam.LevenbergMarquardtParams()
        params.setRelativeErrorTol(1e-12)
        params.setAbsoluteErrorTol(1e-12)
        return gtsam.LevenbergMarquardtOptimizer(
            self.graph, start or self.truth, params
        ).optimize()

    def assert_same_optimum(self, tolerance):
        optimizer = Optimizer(self.graph, options=STATED)
        ours, theirs = optimizer.optimize(), self.refined()
        assert optimizer.outliers() == []
        assert (
            np.abs(theirs.localCoordinates(self.truth).vector()).max() > 10 * tolerance
        )
        for key in theirs.keys():  # noqa: SIM118
            at = f"at{'Point' if gtsam.symbolChr(key) == ord('l') else 'Pose'}{self.dimension}"
            one, other = (getattr(values, at)(key) for values in (ours, theirs))
            miss = (
                one - other
                if isinstance(one, np.ndarray)
                else one.localCoordinates(other)
            )
            assert np.abs(miss).max() < tolerance
        certify(self.graph, theirs)
        return ours


@pytest.fixture(name="ring", params=[2, 3])
def planar_or_spatial_ring(request):
    return Ring(request.param)


def test_between_factors_and_priors_reach_gtsams_optimum(ring):
    ring.prior(3)
    ring.add(
        ring.typed("PoseTranslationPrior{}D")(
            X(8), ring.poses[8], ring.coupled(ring.dimension, 0.01)
        )
    )
    ring.add(
        ring.typed("PoseRotationPrior{}D")(
            X(14), ring.poses[14], ring.coupled(ring.dof - ring.dimension, 0.01)
        )
    )
    certify(ring.graph, ring.assert_same_optimum(1e-3))


def test_bearings_and_ranges_reach_gtsams_optimum(ring):
    ring.prior(0)
    for number in range(3):
        point = ring.rng.normal(size=ring.dimension)
        ring.truth.insert(L(number), point)
        for k in range(number, COUNT, 3):
            ring.sight(k, L(number), point)
    ring.add(
        ring.typed("PriorFactorPoint{}")(
            L(2), point, ring.coupled(ring.dimension, 0.01)
        )
    )
    ring.sight(2, X(9), ring.poses[9].translation(), "BearingRangeFactorPose{}")
    ring.assert_same_optimum(2e-3)


@pytest.mark.parametrize("origin", [(0, 0, 0), (691_000, 5_334_000, 500)])
def test_gps_with_a_lever_arm_reaches_gtsams_optimum(origin):
    ring, lever = Ring(3, origin), np.array([0.8, -0.3, 1.5])
    for k in range(0, COUNT, 2):
        noise = ring.coupled(3, 0.05)
        fix = ring.poses[k].transformFrom(lever) + ring.draw(noise)
        ring.add(gtsam.GPSFactorArm(X(k), fix, lever, noise))
    ring.add(
        gtsam.GPSFactor(X(5), ring.poses[5].translation(), sigmas(0.05, 0.05, np.inf))
    )
    ring.assert_same_optimum(1e-3)


@pytest.mark.parametrize("deviations", [(0.01, 0.01), (0.003, 0.03)])
def test_attitudes_reach_gtsams_optimum(deviations):
    ring, up, noise = Ring(3), gtsam.Unit3(np.array([0.0, 0, 1])), sigmas(*deviations)
    ring.prior(0)
    for k, pose in enumerate(ring.poses):
        seen = pose.rotation().unrotate(up.retract(ring.draw(noise)))
        ring.add(gtsam.AttitudeFactorPose3(X(k), up, noise, seen))
    ring.assert_same_optimum(3e-4)


def test_a_graph_of_rotations_gives_rotations():
    graph, noise = gtsam.NonlinearFactorGraph(), sigmas(0.1, 0.1, 0.1)
    first, step = gtsam.Rot3.Ypr(1, 0.2, 0.3), gtsam.Rot3.Pitch(0.4)
    graph.add(gtsam.NonlinearEqualityRot3(0, first))
    graph.add(gtsam.BetweenFactorRot3(0, 1, step, noise))
    values = Optimizer(graph).optimize()
    assert values.atRot3(1).equals(first * step, 1e-6)
    certify(graph, values)


def test_each_factor_has_its_decision(ring):
    ring.prior(0)
    ring.graph.remove(ring.prior(1))
    false = [ring.between(2, 12, offset=1), ring.between(5, 17, huber(ring.noise), -1)]
    for k in range(0, COUNT, 2):
        ring.between(k, (k + 3) % COUNT, huber(ring.noise))
    prior = ring.typed("PriorFactorPose{}")
    false.append(ring.add(prior(X(4), ring.poses[15], huber(ring.noise))))
    optimizer = Optimizer(ring.graph, ring.truth, gtsam.LevenbergMarquardtParams())
    with pytest.raises(cp.Error, match="before optimize"):
        optimizer.decisions()
    assert optimizer.optimize().equals(ring.truth, 0.3)
    assert optimizer.outliers() == false
    decisions = optimizer.decisions()
    assert len(decisions.kept) == ring.graph.size()
    assert decisions.log_odds[COUNT] == np.inf
    assert (decisions.translation_residual[false] > 0.5).all()
    assert (
        optimizer.error()
        < ring.graph.size() * ring.dof
        < ring.graph.error(optimizer.values())
    )


def test_initial_values_only_place_a_free_map(ring):
    initial = gtsam.Values()
    initial.insert(X(0), ring.poses[0])
    initial.insert(X(7), ring.poses[1])
    initial.insert(99, 4.5)
    values = Optimizer(ring.graph, initial).optimize()
    assert values.atDouble(99) == 4.5
    values.erase(99)
    assert values.equals(ring.truth, 0.4)
    assert getattr(values, f"atPose{ring.dimension}")(X(0)).equals(ring.poses[0], 1e-9)


def test_initial_values_do_not_tilt_a_level_map():
    ring, up = Ring(3), gtsam.Unit3(np.array([0.0, 0, 1]))
    ring.add(
        gtsam.AttitudeFactorPose3(
            X(0), up, sigmas(0.01, 0.01), ring.poses[0].rotation().unrotate(up)
        )
    )
    initial = gtsam.Values()
    initial.insert(X(0), gtsam.Pose3(gtsam.Rot3.Roll(1), np.array([1.0, 2, 3])))
    values = Optimizer(ring.graph, initial).optimize()
    np.testing.assert_allclose(values.atPose3(X(0)).translation(), [1, 2, 3])
    assert ring.graph.at(COUNT).error(values) < 1e-6


def test_hard_constraints_hold_against_the_other_factors(ring):
    exact = noiseModel.Constrained.All(ring.dof)
    partly = sigmas(*[0, 0.01, 0, 0.01, 0, 0.01][: ring.dof])
    fixed = [
        ring.prior(0, exact),
        ring.add(ring.typed("NonlinearEqualityPose{}")(X(10), ring.poses[10])),
    ]
    stiff = [
        ring.between(3, 6, exact, 0.03),
        ring.between(12, 15, partly, 0.03),
        ring.prior(17, partly),
    ]
    optimizer = Optimizer(ring.graph)
    values = optimizer.optimize()
    for position in fixed + stiff:
        factor = ring.graph.at(position)
        miss = factor.unwhitenedError(values)[factor.noiseModel().sigmas() == 0]
        assert np.abs(miss).max() < (1e-12 if position in fixed else 1e-7)
    assert (optimizer.decisions().log_odds[fixed + stiff] == np.inf).all()
    with pytest.raises(NotOptimal, match=f"not feasible: factor {stiff[0]}"):
        certify(ring.graph, ring.truth)


@pytest.mark.parametrize("point", [np.array([1.0, 2]), np.array([1.0, 2, 3])])
def test_a_point_can_be_held(point):
    ring = Ring(len(point))
    ring.prior(0)
    ring.sight(4, L(0), point)
    ring.add(ring.typed("NonlinearEqualityPoint{}")(L(0), point))
    assert Optimizer(ring.graph).optimize().atVector(L(0)).tolist() == point.tolist()


def test_constraints_that_contradict_each_other_are_refused(ring):
    exact = noiseModel.Constrained.All(ring.dof)
    ring.between(3, 6, exact)
    ring.between(3, 6, exact, 0.1)
    with pytest.raises(cp.InputError, match="could not all be met: factor 20"):
        Optimizer(ring.graph).optimize()


def test_any_other_factor_is_named_with_its_position():
    ring = Ring(2)
    ring.add(gtsam.BearingFactor2D(X(0), L(0), gtsam.Rot2(), sigmas(1)))
    for call in (Optimizer, certify):
        with pytest.raises(UnsupportedFactor, match="factor 20 is a BearingFactor2D"):
            call(ring.graph, ring.truth)


@pytest.mark.parametrize(
    ("factor", "message"),
    [
        (gtsam.GPSFactor(9, np.zeros(3), sigmas(1, 1, 1)), "before it are 2D"),
        (gtsam.PriorFactorPoint2(X(1), np.zeros(2), sigmas(1, 1)), "x1 is a Pose2"),
        (gtsam.BearingRangeFactor2D(X(0), 9, gtsam.Rot2(), 0, sigmas(1, 1)), "range"),
    ],
)
def test_a_factor_that_does_not_fit_is_named(factor, message):
    ring = Ring(2)
    ring.add(factor)
    with pytest.raises(
        cp.InputError, match=f"factor 20, a {type(factor).__name__}: .*{message}"
    ):
        Optimizer(ring.graph).optimize()


def test_certify_tells_a_local_minimum_from_the_global_one():
    ring = Ring(2)
    ring.prior(0)
    certificate = certify(ring.graph, ring.refined())
    assert certificate.chi_squared.status == certificate.logarithmic.status == "optimal"
    assert certificate.logarithmic.cost == pytest.approx(
        2 * ring.graph.error(ring.refined())
    )
    start = gtsam.Values()
    for k, pose in enumerate(ring.poses):
        start.insert(X(k), gtsam.Pose2(pose.x(), pose.y(), -pose.theta()))
    stuck = ring.refined(start)
    assert ring.refined(stuck).equals(stuck, 1e-3)
    for values in (stuck, ring.truth):
        with pytest.raises(NotOptimal, match="others reach") as raised:
            certify(ring.graph, values)
        assert raised.value.certificate.chi_squared.status == "bounded"
    start.erase(X(3))
    with pytest.raises(cp.InputError, match="no Pose2 for x3"):
        certify(ring.graph, start)


def test_certify_does_not_pass_what_it_could_not_prove():
    ring = Ring(2)
    ring.prior(0)
    with pytest.raises(NotOptimal, match="did not close"):
        certify(ring.graph, ring.refined(), cp.Options(time_limit=1e-9))


def test_certify_does_not_let_a_kernel_excuse_a_wrong_map():
    ring = Ring(2)
    ring.prior(0)
    ring.graph.remove(COUNT - 1)
    ring.graph.remove(9)
    tukey = noiseModel.Robust.Create(noiseModel.mEstimator.Tukey.Create(10), ring.noise)
    for i, j in ((9, 10), (8, 11), (2, 17), (19, 0)):
        ring.between(i, j, tukey)
    false = ring.graph.at(ring.between(5, 15, tukey, 1))
    certify(ring.graph, ring.refined())
    shift = ring.poses[5] * false.measured() * ring.poses[15].inverse()
    start = gtsam.Values(ring.truth)
    for k in range(10, COUNT):
        start.update(X(k), shift * ring.poses[k])
    with pytest.raises(NotOptimal, match="others reach") as raised:
        certify(ring.graph, ring.refined(start))
    assert raised.value.certificate.chi_squared.status == "optimal"


def test_every_kind_of_factor_follows_a_rigid_link():
    ring, exact = Ring(3), noiseModel.Constrained.All(6)
    for i, j in ((2, 3), (9, 3), (14, 12)):
        motion = ring.poses[i].between(ring.poses[j])
        ring.add(gtsam.BetweenFactorPose3(X(i), X(j), motion, exact))
    point, lever, up = (
        np.array([1.0, 0, 2]),
        np.array([0.5, 0, 1]),
        gtsam.Unit3(np.array([0.0, 0, 1])),
    )
    ring.truth.insert(L(0), point)
    ring.prior(14, exact)
    ring.prior(9)
    for k in (3, 9):
        pose = ring.poses[k]
        ring.sight(k, L(0), point)
        ring.sight(6, X(k), pose.translation(), "BearingRangeFactorPose{}")
        ring.add(
            gtsam.GPSFactorArm(
                X(k), pose.transformFrom(lever), lever, ring.coupled(3, 0.01)
            )
        )
        ring.add(
            gtsam.AttitudeFactorPose3(
                X(k), up, sigmas(0.01, 0.02), pose.rotation().unrotate(up)
            )
        )
    values = ring.assert_same_optimum(2e-3)
    assert np.abs(ring.graph.at(COUNT + 1).unwhitenedError(values)).max() < 1e-12


def test_a_graph_may_be_one_rigid_body():
    graph, step = gtsam.NonlinearFactorGraph(), gtsam.Pose2(1, 2, 0.5)
    graph.add(gtsam.BetweenFactorPose2(1, 0, step, noiseModel.Constrained.All(3)))
    assert Optimizer(graph).optimize().atPose2(1).equals(step.inverse(), 1e-12)


@pytest.mark.parametrize("guided_by", ["initial values", "a prior"])
def test_an_attitude_may_be_meant_the_opposite_way(guided_by):
    ring, down = Ring(3), gtsam.Unit3(np.array([0.0, 0, -1]))
    for k, pose in enumerate(ring.poses):
        seen = gtsam.Unit3(pose.rotation().unrotate(np.array([0.0, 0, 1])))
        ring.add(gtsam.AttitudeFactorPose3(X(k), down, sigmas(0.01, 0.01), seen))
    assert ring.graph.at(COUNT).error(ring.truth) < 1e-12
    if guided_by == "a prior":
        ring.prior(0)
    optimizer = Optimizer(ring.graph, None if guided_by == "a prior" else ring.truth)
    values = optimizer.optimize()
    assert optimizer.outliers() == []
    assert values.atPose3(X(5)).matrix()[2, 2] > 0.9
    isam = ISAM2()
    isam.update(ring.graph, ring.truth)
    assert isam.calculateEstimatePose3(X(5)).matrix()[2, 2] > 0.9
    ring.prior(3)
    certify(ring.graph, ring.refined())


def test_certify_lets_a_constraint_be_missed_by_a_thousandth_of_a_deviation(ring):
    exact = noiseModel.Constrained.All(ring.dof)
    ring.prior(0, exact)
    ring.between(3, 6, exact)
    values = Optimizer(ring.graph, options=STATED).optimize()
    for key in (X(0), X(6)):
        pose = getattr(values, f"atPose{ring.dimension}")(key)
        values.update(key, pose.retract(np.full(ring.dof, 1e-5)))
    assert certify(ring.graph, values).chi_squared.lower_bound > 0


def test_the_optimizer_counts_and_prints(ring, capsys):
    optimizer = Optimizer(ring.graph)
    assert optimizer.iterations() == 0
    optimizer.optimize()
    optimizer.print("> ")
    assert optimizer.iterations() == 1
    assert capsys.readouterr().out.startswith(
        "> certipose.gtsam.Optimizer: 20 factors, error"
    )


def test_what_an_older_gtsam_does_not_show_is_named(monkeypatch):
    ring = Ring(2)
    ring.between(2, 9, huber(ring.noise))
    monkeypatch.delattr(noiseModel.Robust, "noise")
    with pytest.raises(UnsupportedFactor, match=r"factor 20.*needs GTSAM 4\.3"):
        Optimizer(ring.graph)


def graph_of(*factors):
    graph = gtsam.NonlinearFactorGraph()
    for factor in factors:
        graph.add(factor)
    return graph


def test_isam2_follows_gtsams_and_rejects_false_factors(ring):
    point = np.ones(ring.dimension)
    ring.truth.insert(L(0), point)
    ring.prior(0)
    for k in range(0, COUNT, 2):
        ring.sight(k, L(0), point)
        ring.between(k, (k + 3) % COUNT)
    theirs, expected = gtsam.ISAM2(), ring.refined()
    theirs.update(ring.graph, expected)
    false = ring.graph.at(ring.between(4, 16, offset=1))
    factors = [ring.graph.at(position) for position in range(ring.graph.size())]
    isam = ISAM2(gtsam.ISAM2Params(), options=STATED)
    for k in range(COUNT):
        new = [f for f in factors if max(set(f.keys()) - {L(0)}) == X(k)]
        indices = isam.update(graph_of(*new), gtsam.Values()).getNewFactorsIndices()
        if k == 16:
            (index,) = (i for i, f in zip(indices, new) if f.keys() == false.keys())
        assert isam.update().changes is None
        assert isam.valueExists(X(k))
    assert isam.outliers() == [index]
    assert isam.calculateEstimate().equals(expected, 0.01)
    for key in (X(COUNT - 1), L(0)):
        reference = theirs.marginalCovariance(key)
        np.testing.assert_allclose(
            isam.marginalCovariance(key), reference, atol=0.02 * reference.max()
        )


def test_isam2_removes_factors_and_a_refusal_changes_nothing():
    step, noise = gtsam.Pose2(1, 0, 0), sigmas(0.1, 0.1, 0.1)
    fixed = gtsam.NonlinearEqualityPose2(0, gtsam.Pose2(5, 0, 0))
    isam = ISAM2(options=STATED)
    isam.update(
        graph_of(
            fixed, *(gtsam.BetweenFactorPose2(k, k + 1, step, noise) for k in (0, 1))
        )
    )
    onward = gtsam.BetweenFactorPose2(2, 3, step, noise)
    for factor, removed, message in (
        (
            gtsam.BearingFactorPose2(0, 2, gtsam.Rot2(), sigmas(1)),
            [2],
            "factor 1 is a BearingFactorPose2",
        ),
        (gtsam.NonlinearEqualityPose2(0, step), [2], "fixes its variable elsewhere"),
        (gtsam.PriorFactorPoint2(1, np.zeros(2), sigmas(1, 1)), [2], "1 is a Pose2"),
        (onward, [2, 7], "no factor 7"),
    ):
        with pytest.raises(cp.InputError, match=message):
            isam.update(graph_of(onward, factor), gtsam.Values(), removed)
    assert (
        isam.getFactorsUnsafe().nrFactors(),
        len(isam.solver().positions().edges),
    ) == (3, 2)
    rigid = gtsam.BetweenFactorPose2(0, 1, gtsam.Pose2(1.1, 0, 0), sigmas(0, 0.1, 0.1))
    isam.update(graph_of(rigid), gtsam.Values(), [2])
    assert not isam.valueExists(2)
    assert isam.calculateEstimatePose2(1).x() == pytest.approx(6.1, abs=1e-4)
    isam.update(removeFactorIndices=[0])
    assert isam.calculateEstimatePose2(0).x() == pytest.approx(5)
    assert isam.solver().update().world_component is None


def add_ranges(ring):
    """Of every type, to three beacons and between poses."""
    beacons = np.array([[1.0, 9, 4], [8, -3, -5], [-7, -2, 6]])[:, : ring.dimension]
    sensor = ring.poses[0].Expmap(np.linspace(0.3, 0.9, ring.dof))

    def add(name, keys, distance, *transform):
        measured = distance + 0.01 * ring.rng.normal()
        ring.add(ring.typed(name)(*keys, measured, sigmas(0.01), *transform))

    for number, beacon in enumerate(beacons):
        ring.truth.insert(L(number), beacon)
    for k, pose in enumerate(ring.poses):
        for number, beacon in enumerate(beacons):
            keys = X(k), L(number)
            if (k + number) % 2:
                add("RangeFactor{}D", keys, pose.range(beacon))
            else:
                distance = (pose * sensor).range(beacon)
                add("RangeFactorWithTransform{}D", keys, distance, sensor)
    add("RangeFactor{}", (L(0), L(1)), np.linalg.norm(beacons[0] - beacons[1]))
    add(
        "RangeFactorPose{}",
        (X(2), X(11)),
        ring.poses[2].range(ring.poses[11].translation()),
    )
    distance = (ring.poses[5] * sensor).range(ring.poses[16].translation())
    add("RangeFactorWithTransformPose{}", (X(5), X(16)), distance, sensor)


def test_ranges_reach_gtsams_optimum_and_a_false_one_is_rejected(ring):
    ring.prior(0)
    add_ranges(ring)
    expected = ring.refined()
    least = ring.graph.error(expected)
    false = ring.add(ring.typed("RangeFactor{}D")(X(3), L(1), 30, sigmas(0.01)))
    options = cp.Options(
        noise_scale=cp.NoiseScale(), range_calibration=cp.RangeCalibration()
    )
    optimizer, isam = Optimizer(ring.graph, options=options), ISAM2(options=options)
    optimizer.optimize()
    isam.update(ring.graph)
    assert optimizer.outliers() == isam.outliers() == [false]
    assert optimizer.error() == pytest.approx(least, rel=1e-2)
    ring.graph.remove(false)
    # The live map may leave each range off by a tenth of a deviation.
    assert ring.graph.error(isam.calculateEstimate()) == pytest.approx(least, abs=1)


def test_ranges_follow_rigid_links_and_can_be_constraints(ring):
    ring.prior(0)
    add_ranges(ring)
    exact = noiseModel.Constrained.All
    link = ring.poses[2].between(ring.poses[11])
    ring.add(ring.typed("BetweenFactorPose{}")(X(2), X(11), link, exact(ring.dof)))
    distance = ring.poses[4].range(ring.poses[13].translation()) + 0.03
    beacon = ring.truth.atVector(L(2))
    hard = [
        ring.add(ring.typed("RangeFactorPose{}")(X(4), X(13), distance, exact(1))),
        ring.add(
            ring.typed("BearingRangeFactor{}D")(
                X(7),
                L(2),
                ring.poses[7].bearing(beacon + 0.1),
                ring.poses[7].range(beacon),
                sigmas(*[0.02] * (ring.dimension - 1), 0),
            )
        ),
    ]
    optimizer = Optimizer(ring.graph, options=STATED)
    values = optimizer.optimize()
    assert optimizer.outliers() == []
    assert values.equals(ring.truth, 0.2)
    for position in hard:
        assert abs(ring.graph.at(position).unwhitenedError(values)[-1]) < 1e-7


class ScaledRing:
    """The poses of a ring, each with a scale, under coupled noise."""

    def __init__(self, ring):
        self.graph, self.truth = gtsam.NonlinearFactorGraph(), gtsam.Values()
        self.ring, self.noise = ring, ring.coupled(ring.dof + 1, 0.01)
        self.poses = [
            ring.typed("Similarity{}")(
                pose.rotation(), pose.translation(), np.exp(1 + np.sin(k / 3))
            )
            for k, pose in enumerate(ring.poses)
        ]
        for k, pose in enumerate(self.poses):
            self.truth.insert(X(k), pose)
            self.between(k, (k + 1) % COUNT)
            self.between(k, (k + 3) % COUNT)

    def between(self, i, j, offset=0.0, noise=None):
        error = self.ring.draw(self.noise) + offset
        measured = self.poses[i].between(self.poses[j]).retract(error)
        factor = self.ring.typed("BetweenFactorSimilarity{}")
        self.graph.add(factor(X(i), X(j), measured, noise or self.noise))

    def prior(self, k):
        factor = self.ring.typed("PriorFactorSimilarity{}")
        self.graph.add(factor(X(k), self.poses[k], self.noise))


def test_similarities_cost_what_they_cost_in_gtsam(ring):
    scaled = ScaledRing(ring)
    scaled.prior(4)
    ring.graph, ring.truth = scaled.graph, scaled.truth
    expected = ring.refined()
    least = scaled.graph.error(expected)
    with pytest.raises(NotOptimal, match="others reach") as raised:
        certify(scaled.graph, scaled.truth)
    assert raised.value.certificate.chi_squared.cost == pytest.approx(
        2 * scaled.graph.error(scaled.truth), rel=1e-6
    )
    marginals = gtsam.Marginals(scaled.graph, expected)
    scaled.between(2, 12, offset=0.5)
    optimizer, isam = Optimizer(scaled.graph, options=STATED), ISAM2(options=STATED)
    isam.update(scaled.graph)
    assert optimizer.optimize().equals(expected, 0.01)
    assert optimizer.error() == pytest.approx(least, rel=1e-3)
    assert optimizer.outliers() == isam.outliers() == [2 * COUNT + 1]
    assert isam.calculateEstimate().equals(optimizer.values(), 1e-9)
    assert to_values(optimizer.result()).equals(optimizer.values(), 1e-9)

    # The prior is the gauge, so its own covariance is left out.
    at = getattr(expected, f"atSimilarity{ring.dimension}")
    carry = at(X(15)).between(at(X(4))).AdjointMap()
    reference = marginals.marginalCovariance(X(15))
    reference -= carry @ scaled.noise.covariance() @ carry.T
    np.testing.assert_allclose(
        isam.marginalCovariance(X(15)), reference, atol=0.02 * reference.max()
    )


def test_an_initial_similarity_gives_the_frame_and_its_unit(ring):
    scaled = ScaledRing(ring)
    values = Optimizer(scaled.graph, scaled.truth).optimize()
    at = getattr(values, f"atSimilarity{ring.dimension}")
    assert at(X(0)).equals(scaled.poses[0], 1e-9)
    assert at(X(10)).scale() == pytest.approx(scaled.poses[10].scale(), rel=0.1)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda scaled: scaled.prior(9), "only the gauge"),
        (lambda scaled: scaled.between(1, 5, noise=sigmas(*[1] * 6, 0)), "constraint"),
        (
            lambda scaled: scaled.graph.add(
                gtsam.GPSFactor(7, np.ones(3), sigmas(1, 1, 1))
            ),
            "cannot be mixed",
        ),
    ],
)
def test_what_similarities_do_not_take_is_refused(spoil, message):
    scaled, isam = ScaledRing(Ring(3)), ISAM2()
    scaled.prior(0)
    spoil(scaled)
    for call in (lambda graph: Optimizer(graph).optimize(), isam.update):
        with pytest.raises(cp.InputError, match=f"factor 41: .*{message}"):
            call(scaled.graph)
    assert isam.empty()
