#include "certify/minorant.h"

#include <gtest/gtest.h>

#include <Eigen/Geometry>
#include <Eigen/LU>

#include "certify/borrowing.h"
#include "solvers/least_squares/chi_squared_fit.h"
#include "solvers/least_squares/global_bound.h"
#include "tests/scenes.h"

namespace certipose::internal {
namespace {

using test::random_pose;

template <int Rows, int Columns>
using Exact = Eigen::Matrix<long double, Rows, Columns>;

// With more digits than the minorants have, and a rotation that is orthogonal to those digits.
template <int D>
struct ExactPose {
  Exact<D, D> rotation;
  Exact<D, 1> translation;

  explicit ExactPose(const Pose<D>& pose)
      : rotation(pose.rotation.template cast<long double>()),
        translation(pose.translation.template cast<long double>()) {
    rotation = (1.5L * rotation - 0.5L * rotation * rotation.transpose() * rotation).eval();
  }

  [[nodiscard]] ExactPose between(ExactPose other) const {
    other.translation = rotation.transpose() * (other.translation - translation);
    other.rotation = rotation.transpose() * other.rotation;
    return other;
  }
};

template <int D>
long double exact_cost(const ChiSquaredTerm<D>& term, ExactPose<D> relative) {
  relative.translation += relative.rotation * term.lever.template cast<long double>();
  const ExactPose<D> miss = ExactPose<D>(term.measured).between(relative);
  Exact<kPoseDof<D>, 1> error;
  if constexpr (D == 2) {
    error << miss.translation, std::atan2(miss.rotation(1, 0), miss.rotation(0, 0));
  } else {
    const Eigen::Quaternion<long double> quaternion(miss.rotation);
    error << miss.translation, (quaternion.w() < 0 ? -2 : 2) * quaternion.vec();
    if (term.is_direction) {
      error.template tail<3>() =
          relative.rotation.transpose() * term.measured.translation.template cast<long double>() -
          term.lever.template cast<long double>();
    }
  }
  if (term.is_logarithmic) {
    Exact<D, D> generator;
    if constexpr (D == 2) {
      generator << 0, -error[2], error[2], 0;
    } else {
      const long double sine = error.template tail<3>().norm() / 2;
      const long double cosine = std::abs(Eigen::Quaternion<long double>(miss.rotation).w());
      if (sine > 0) error.template tail<3>() *= std::atan2(sine, cosine) / sine;
      generator << 0, -error[5], error[4], error[5], 0, -error[3], -error[4], error[3], 0;
    }
    Exact<D, D> series = Exact<D, D>::Identity();
    for (int k = 36; k > 1; --k)
      series = Exact<D, D>::Identity() + Exact<D, D>(generator * series) / k;
    error.template head<D>() = series.inverse() * miss.translation;
  }
  return error.dot(term.information.template cast<long double>() * error);
}

template <int D>
long double height(const Minorant<D>& minorant, const ExactPose<D>& touching,
                   const ExactPose<D>& relative) {
  const Exact<D, D> turn = relative.rotation - touching.rotation;
  Exact<D, 1> shift = turn * minorant.lever.template cast<long double>();
  if (!minorant.is_direction()) shift += relative.translation - touching.translation;
  if (minorant.measured == Measured::kHorizontal) shift[D - 1] = 0;
  return minorant.value + minorant.torque.template cast<long double>().cwiseProduct(turn).sum() +
         minorant.force.template cast<long double>().dot(shift) +
         minorant.kappa * turn.squaredNorm() / 2 + minorant.tau * shift.squaredNorm() +
         (turn * minorant.axis.template cast<long double>()).squaredNorm();
}

enum Shape { kCoupled, kUncoupled, kDiagonal, kSingular, kPositionOnly, kRotationOnly, kShapes };

template <int D>
Information<D> random_information(Shape shape, double anisotropy, std::mt19937_64& random) {
  std::normal_distribution<double> normal;
  std::uniform_real_distribution<double> uniform;
  Information<D> root;
  for (int row = 0; row < kPoseDof<D>; ++row) {
    const double size = row == 0 ? 1 : std::pow(anisotropy, row == 1 ? 0.5 : uniform(random) / 2);
    for (int k = 0; k < kPoseDof<D>; ++k) {
      const bool same_part = (row < D) == (k < D);
      const bool used = shape == kDiagonal ? row == k : shape != kUncoupled || same_part;
      root(row, k) = used ? size * normal(random) : 0;
    }
  }
  if (shape == kSingular) root.row(random() % kPoseDof<D>).setZero();
  if (shape == kPositionOnly) root.template rightCols<kRotationDof<D>>().setZero();
  if (shape == kRotationOnly) root.template leftCols<D>().setZero();
  return (root.transpose() * root).template selfadjointView<Eigen::Upper>();
}

template <int D>
Pose<D> turned_by(double angle, std::mt19937_64& random) {
  const Vector<kRotationDof<D>> axis =
      rotation_log(random_pose<D>(random, 0, 1).rotation).normalized();
  return {rotation_exp(Vector<kRotationDof<D>>(angle * axis))};
}

enum class Variant { kPlain, kTighter, kLogarithmic };

// Each probe takes the translation at which the cost comes closest to the minorant.
template <int D>
void expect_minorant_below_cost(const ChiSquaredTerm<D>& term, const Pose<D>& miss, Variant variant,
                                std::mt19937_64& random) {
  const Pose<D> from = random_pose<D>(random, 100, 2);
  const Pose<D> to = at_lever<D>(from * term.measured * miss, -term.lever);
  const bool tighter = variant == Variant::kTighter;
  const InformationSplit<D> split(term.information, tighter ? Favour::kRotation : Favour::kBoth);
  const double level = tighter ? 2 * cost_of(term, from.between(to)) + 0.1 : HUGE_VAL;
  Minorant<D> minorant = chi_squared_minorant(term, split, from, to, level);
  if (tighter) Surplus<D>::of(term, split, from, to, minorant).spend_on(minorant);
  ASSERT_TRUE(std::isfinite(minorant.value));
  const ExactPose<D> touching = ExactPose<D>(from).between(ExactPose<D>(to));
  const PoseError<D> at(term, from.between(to));
  Matrix<D, D> excess = term.information.template topLeftCorner<D, D>();
  excess.diagonal().array() += 1e-300 - minorant.tau;
  const Matrix<D, kRotationDof<D>> following =
      -Matrix<D, D>(excess / excess.trace()).inverse() *
      term.information.template topRightCorner<D, kRotationDof<D>>() / excess.trace();

  std::uniform_real_distribution<double> uniform;
  for (int probe = 0; probe < 90; ++probe) {
    const double small = std::pow(10, -9 * uniform(random));
    Pose<D> other = probe % 3 == 0   ? miss * turned_by<D>(small, random)
                    : probe % 3 == 1 ? turned_by<D>(kPi - small, random)
                                     : turned_by<D>(kPi * uniform(random), random);
    other.translation = miss.translation +
                        following * (PoseError<D>(ChiSquaredTerm<D>(), other).turn() - at.turn());
    if (probe % 5 == 0) other.translation += random_pose<D>(random, 1e4 * small, 0).translation;
    const ExactPose<D> relative(at_lever<D>(term.measured * other, -term.lever));
    const long double cost = exact_cost(term, relative);
    if (cost > level || !minorant.bears_on_poses()) continue;
    ASSERT_LE(height(minorant, touching, relative), cost) << "probe " << probe;
  }
}

template <int D>
void expect_minorants_below_costs(Variant variant) {
  std::mt19937_64 random(1);
  for (int shape = 0; shape < kShapes; ++shape) {
    for (const double anisotropy : {1.0, 1e4, 1e12}) {
      for (const double angle : {0.0, 1e-3, 0.1, 0.7, 2.0, kPi - 1e-2, kPi - 1e-6}) {
        SCOPED_TRACE(testing::Message()
                     << "shape " << shape << ", anisotropy " << anisotropy << ", angle " << angle);
        for (const double shift : {0.0, 0.01, 3.0}) {
          const ChiSquaredTerm<D> term{
              random_pose<D>(random, 5, 2),
              random_information<D>(static_cast<Shape>(shape), anisotropy, random),
              random_pose<D>(random, random() % 2 == 0 ? 0 : 2, 0).translation, false,
              variant == Variant::kLogarithmic};
          expect_minorant_below_cost(term,
                                     random_pose<D>(random, shift, 0) * turned_by<D>(angle, random),
                                     variant, random);
        }
      }
    }
  }
}

TEST(Minorant, LiesUnderTheCostOverAllRotationsWhateverTheInformation) {
  for (const Variant variant : {Variant::kPlain, Variant::kTighter, Variant::kLogarithmic}) {
    SCOPED_TRACE(static_cast<int>(variant));
    expect_minorants_below_costs<2>(variant);
    expect_minorants_below_costs<3>(variant);
  }
}

// Each is stiff where the other is weak.
TEST(Minorant, ParallelMeasurementsPoolTheirCurvature) {
  std::mt19937_64 random(5);
  for (int trial = 0; trial < 40; ++trial) {
    const Pose3 to = random_pose<3>(random, 3, 2);
    ChiSquaredTerm<3> terms[2];
    terms[0].information.diagonal() << 100, 100, 0, 1, 1, 400;
    terms[1].information.diagonal() << 1, 1, 100, 4000, 4000, 0;
    Minorant<3> minorants[2];
    Surplus<3> pooled;
    for (int k = 0; k < 2; ++k) {
      terms[k].measured = to * random_pose<3>(random, 0.1, 0.01);
      const InformationSplit<3> split(terms[k].information);
      minorants[k] = chi_squared_minorant(terms[k], split, Pose3(), to);
      pooled.add(Surplus<3>::of(terms[k], split, Pose3(), to, minorants[k]));
    }
    pooled.spend_on(minorants[0]);
    ASSERT_GT(minorants[0].tau + minorants[1].tau, 90);
    ASSERT_GT(minorants[0].kappa + minorants[1].kappa, 350);
    ASSERT_GT(minorants[0].axis.squaredNorm(), 3000);
    const ExactPose<3> touching(to);
    for (double size = 3; size > 1e-9; size /= 1.3) {
      const ExactPose<3> other(to * random_pose<3>(random, trial % 2 * size, size));
      ASSERT_LE(height(minorants[0], touching, other) + height(minorants[1], touching, other),
                exact_cost(terms[0], other) + exact_cost(terms[1], other));
    }
  }
}

double surplus_at(const Surplus<3>& surplus, const Pose3& touching, const Pose3& relative) {
  const Vector<3> shift = relative.translation - touching.translation;
  const Vector<3> turn = PoseError<3>({touching}, relative).turn();
  return shift.dot(surplus.shifting * shift) + turn.dot(surplus.turning * turn);
}

// A random search makes what the borrower gains as large as it can, beside what the path loses.
TEST(Minorant, ABorrowerGainsNoMoreThanItsPathLends) {
  constexpr int kSteps = 3;
  std::mt19937_64 random(6);
  double closest = 0;
  for (int trial = 0; trial < 32; ++trial) {
    const double level = trial % 4 == 0 ? HUGE_VAL : 20;
    std::vector<Pose3> poses(1, random_pose<3>(random, 5, 2));
    for (int k = 0; k < kSteps; ++k)
      poses.push_back(poses.back() * random_pose<3>(random, trial % 3, 0.5));
    std::vector<Ends> ends;
    std::vector<ChiSquaredTerm<3>> terms(kSteps);
    std::vector<InformationSplit<3>> splits;
    splits.reserve(kSteps);
    std::vector<Surplus<3>> surpluses(kSteps + 1);
    std::vector<Lender> path;
    const auto weight = [&] { return std::pow(10, static_cast<double>(random() % 4)); };
    for (int k = 0; k < kSteps; ++k) {
      const bool forward = random() % 2 == 0;
      const auto [from, to] = ends.emplace_back(forward ? Ends{k, k + 1} : Ends{k + 1, k});
      terms[k].measured = poses[from].between(poses[to]) * random_pose<3>(random, 0, 0.02);
      terms[k].information.diagonal() << 0, 0, 0, 400, 400, 40 * weight();
      path.push_back({poses[from], poses[to], forward, surpluses[k], terms[k],
                      splits.emplace_back(terms[k].information), weight(), weight(), weight()});
    }
    ends.push_back({0, kSteps});
    const Vector<3> axis = random_pose<3>(random, 1, 0).translation.normalized();
    ASSERT_TRUE(borrow(poses[0], poses[kSteps], axis, path, level, surpluses[kSteps]));

    std::vector<Pose3> moved = poses;
    double largest = 0;
    for (int probe = 0; probe < 600; ++probe) {
      std::vector<Pose3> other = moved;
      const double size = std::pow(0.5, static_cast<double>(random() % 8));
      const int first = 1 + static_cast<int>(random() % kSteps);
      const Pose3 motion = other[first] *
                           random_pose<3>(random, probe % 2 * 10 * size, (1 - probe % 2) * size) *
                           other[first].inverse();
      for (int k = first; k <= kSteps; ++k) {
        other[k] = motion * other[k];
        other[k].rotation = nearest_rotation(other[k].rotation);
      }
      double cost = 0;
      double lent = 0;
      for (int k = 0; k < kSteps; ++k) {
        const Pose3 relative = other[ends[k].from].between(other[ends[k].to]);
        cost += cost_of(terms[k], relative);
        lent -= surplus_at(surpluses[k], poses[ends[k].from].between(poses[ends[k].to]), relative);
      }
      const double share = surplus_at(surpluses[kSteps], poses[0].between(poses[kSteps]),
                                      other[0].between(other[kSteps])) /
                           lent;
      if (cost > level || !(share > largest)) continue;
      largest = share;
      moved = other;
    }
    ASSERT_LE(largest, 1) << trial;
    closest = std::max(closest, largest);
  }
  EXPECT_GT(closest, 0.8);
}

TEST(Minorant, LiesUnderTheCostsOfDirectionsAndOfFixesWithNoHeight) {
  std::mt19937_64 random(4);
  for (int trial = 0; trial < 400; ++trial) {
    const bool direction = trial % 2 == 0;
    const double anisotropy = trial % 3 == 0 ? 1 : 1e4;
    ChiSquaredTerm<3> term{
        {},
        random_information<3>(direction ? kRotationOnly : kPositionOnly, anisotropy, random),
        random_pose<3>(random, 1, 0).translation.normalized(),
        direction};
    term.measured.translation = random_pose<3>(random, 1, 0).translation.normalized();
    term.information.row(2).setZero();
    term.information.col(2).setZero();
    const Pose3 to = random_pose<3>(random, 1, 2);
    const Minorant<3> minorant =
        direction ? chi_squared_minorant(term, InformationSplit<3>(term.information), Pose3(), to)
                  : horizontal_minorant(term, to);
    const ExactPose<3> touching(to);
    ASSERT_GT(minorant.tau, 0);
    ASSERT_NEAR(minorant.value / exact_cost(term, touching), 1, 1e-6);
    for (double size = 3; size > 1e-9; size /= 2) {
      const ExactPose<3> other(to * random_pose<3>(random, size, size));
      ASSERT_LE(height(minorant, touching, other), exact_cost(term, other)) << trial;
    }
  }
}

template <int D>
void expect_minorant_to_touch(bool logarithmic) {
  std::mt19937_64 random(2);
  ChiSquaredTerm<D> term{random_pose<D>(random, 5, 2), test::isotropic<D>(10, 100)};
  term.is_logarithmic = logarithmic;
  term.information(0, 0) *= logarithmic ? 100 : 1e6;
  term.information(1, D) = term.information(D, 1) = 100;  // a correlation of a tenth
  const Pose<D> to = term.measured * random_pose<D>(random, 1e-3, 0.01);
  const Minorant<D> minorant =
      chi_squared_minorant(term, InformationSplit<D>(term.information), Pose<D>(), to);
  EXPECT_GT(minorant.tau, 0.85 * 100);
  EXPECT_GT(minorant.kappa, 0.85 * 1e4);
  for (int k = 0; k < 10; ++k) {
    const ExactPose<D> near(to * random_pose<D>(random, 1e-8, 1e-8));
    const long double rise = exact_cost(term, near) - exact_cost(term, ExactPose<D>(to));
    EXPECT_NEAR(height(minorant, ExactPose<D>(to), near) - minorant.value, rise, 1e-7);
  }
  EXPECT_NEAR(minorant.value / exact_cost(term, ExactPose<D>(to)), 1, 1e-6);
}

TEST(Minorant, TouchesTheCostAndKeepsMostOfItsLeastCurvature) {
  for (const bool logarithmic : {false, true}) {
    expect_minorant_to_touch<2>(logarithmic);
    expect_minorant_to_touch<3>(logarithmic);
  }
}

// A noisy ring. Pose 0 may stand for the world, with positions measured from it or two poses held.
// From trial 36, positions have levers; in 3D they have no height, or come with directions.
template <int D>
ChiSquaredGraph<D> noisy_ring(int trial, std::mt19937_64& random) {
  constexpr int kPoses = 9;
  const double noise = 0.05 + 0.1 * (trial % 4);
  Poses<D> truth(kPoses);
  for (int i = 1; i < kPoses; ++i) truth[i] = random_pose<D>(random, 1, 2);
  ChiSquaredGraph<D> graph;
  graph.poses = kPoses;
  const auto add = [&](int from, int to, Kind kind, bool hold) {
    const Pose<D> measured = truth[from].between(truth[to]) * random_pose<D>(random, noise, noise);
    graph.edges.push_back({from, to, measured, 1, 1, Source::kClosure, false, hold, kind});
    Information<D> information =
        random_information<D>(kCoupled, 1, random) / kPoseDof<D> + test::isotropic<D>(0.3, 3);
    if (kind == Kind::kPosition) information = test::isotropic<D>(1, 0);
    graph.terms.push_back({measured, hold ? Information<D>::Zero() : information});
  };
  for (int i = 1; i < kPoses; ++i) add(i, i % (kPoses - 1) + 1, Kind::kPose, false);
  for (int i = 1; i < kPoses && trial % 3 == 1; i += 2) add(0, i, Kind::kPosition, false);
  for (int i = 1; i < kPoses && trial % 3 == 2; i += 7) add(0, i, Kind::kPose, true);
  for (Index e = 0; e < graph.size() && trial >= 36; ++e) {
    Measurement<D>& edge = graph.edges[e];
    ChiSquaredTerm<D>& term = graph.terms[e];
    if (edge.kind != Kind::kPosition) continue;
    edge.source = Source::kPrior;
    term.lever = random_pose<D>(random, 1, 0).translation.normalized();
    term.measured = {Matrix<D, D>::Identity(), at_lever(edge.pose, term.lever).translation};
    if (D == 3 && trial % 2 == 0) {
      edge.kind = Kind::kHorizontal;
      term.information(2, 2) = 0;
    } else if (D == 3 && e % 2 == 0) {
      edge.kind = Kind::kDirection;
      if (e % 4 == 0) term.lever = edge.pose.rotation.row(2);
      term = {{edge.pose.rotation, edge.pose.rotation * term.lever},
              test::isotropic<D>(0, 3),
              term.lever,
              true};
      if (e % 4 == 0) term.measured.translation = Vector<D>::Unit(D - 1);
    }
  }
  return graph;
}

// Bounds from the local minima that random starts reach, and from points short of those.
template <int D>
void expect_bounds_under_every_minimum() {
  std::mt19937_64 random(3);
  RunControl run({});
  int proven = 0;
  int with_traps = 0;
  for (int trial = 0; trial < 76; trial += trial < 37 ? 1 : 3) {
    const ChiSquaredGraph<D> graph = noisy_ring<D>(trial, random);
    const BlockPattern pattern = graph.pattern();
    const MinorantOf<D> minorant_of = [&](Index e, const Pose<D>& from, const Pose<D>& to) {
      if constexpr (D == 3) {
        if (graph.edges[e].kind == Kind::kHorizontal)
          return horizontal_minorant(graph.terms[e], to);
      }
      return chi_squared_minorant(graph.terms[e], InformationSplit<D>(graph.terms[e].information),
                                  from, to);
    };
    std::vector<double> minima;
    double highest = 0;
    for (int start = 0; start < 8; ++start) {
      Poses<D> poses(graph.poses);
      for (Pose<D>& pose : poses) pose = random_pose<D>(random, 1, 2);
      ChiSquaredFit<D> fit(graph, pattern, run);
      for (const double share : {0.1, 1e-12}) {
        fit.minimise(share, poses);
        highest = std::max(
            highest, global_bound<D>(graph, pattern, poses, minorant_of, Effort::kAnyBound, run));
      }
      minima.push_back(fit.cost(poses));
    }
    const auto [least, most] = std::minmax_element(minima.begin(), minima.end());
    EXPECT_LE(highest, *least) << trial;
    proven += highest > 0.999 * *least ? 1 : 0;
    with_traps += *most > 1.1 * *least ? 1 : 0;
  }
  EXPECT_GT(proven, 33);  // of 50
  EXPECT_GT(with_traps, 24);
}

TEST(Minorant, NoLocalMinimumGivesABoundAboveAnother) {
  expect_bounds_under_every_minimum<2>();
  expect_bounds_under_every_minimum<3>();
}

}  // namespace
}  // namespace certipose::internal
