#include <gtest/gtest.h>

#include <array>
#include <future>
#include <set>

#include "tests/scenes.h"

namespace certipose::test {
namespace {

// Each by the keys of its ends, whichever way they run and whether or not their bits are flipped.
template <int D>
std::multiset<std::pair<Key, Key>> rejected_pairs(const PoseGraph<D>& graph,
                                                  const Result<D>& result) {
  const auto plain = [](Key key) { return std::min(key, ~key); };
  std::multiset<std::pair<Key, Key>> pairs;
  for (const std::size_t e : result.outliers())
    pairs.insert(std::minmax({plain(graph.edge(e).from), plain(graph.edge(e).to)}));
  return pairs;
}

// `restate` gives an equivalent graph; `restore` takes one of its poses back, by the old key.
template <int D, typename Restate, typename Restore>
void expect_same_map_in(const Restate& restate, const Restore& restore, double slack) {
  for (std::uint64_t seed = 1; seed <= 3; ++seed) {
    const PoseGraph<D> graph = simulate<D>(scene(Topology::kManhattan, 200, 0.4, seed)).graph;
    const Result<D> original = solve(graph);
    const PoseGraph<D> changed = restate(graph);
    const Result<D> restated = solve(changed);
    PoseMap<D> restored;
    for (const Key key : original.keys) restored[key] = restore(restated, key);
    EXPECT_LT(map_error(restored, pose_map(original)), slack * 1e-5) << seed;
    EXPECT_LT(rotation_error(restored, pose_map(original)), slack * 1e-4) << seed;
    EXPECT_EQ(rejected_pairs(changed, restated), rejected_pairs(graph, original)) << seed;
  }
}

template <typename Restate, typename Restore>
void expect_same_map(const Restate& restate, const Restore& restore, double slack = 1) {
  expect_same_map_in<2>(restate, restore, slack);
  expect_same_map_in<3>(restate, restore, slack);
}

template <typename Change>
auto each_edge(const Change& change) {
  return [=](const auto& graph) {
    return edited(graph, [&](auto& edge, std::size_t e) {
      change(edge, e);
      return true;
    });
  };
}

auto same_key() {
  return [](const auto& result, Key key) { return result.pose(key); };
}

TEST(Invariance, Relabelling) {
  expect_same_map(each_edge([](auto& edge, std::size_t) {
                    edge.from = ~edge.from;
                    edge.to = ~edge.to;
                  }),
                  [](const auto& result, Key key) { return result.pose(~key); });
}

TEST(Invariance, Reordering) {
  const auto shuffled = [](const auto& graph) {
    auto edges = graph.edges();
    std::shuffle(edges.begin(), edges.end(), std::mt19937_64(1));
    return each_edge([&](auto& edge, std::size_t e) { edge = edges[e]; })(graph);
  };
  expect_same_map(shuffled, same_key());
}

// Information over the twist u is restated over v, where u = map v.
template <int D>
void carry_information(Edge<D>& edge, const internal::TwistMap<D>& map) {
  edge.information = map.transpose() * edge.information * map;
}

// g2o's error, which the final map minimises, is the same in another frame only to first order.
constexpr double kSecondOrderSlack = 30;

TEST(Invariance, EdgesInEitherDirection) {
  expect_same_map(each_edge([](auto& edge, std::size_t e) {
                    if (e % 2 == 0) return;
                    std::swap(edge.from, edge.to);
                    edge.measurement = edge.measurement.inverse();
                    carry_information(edge, internal::adjoint(edge.measurement));
                  }),
                  same_key(), kSecondOrderSlack);
}

template <int D>
Pose<D> mount(const Pose<D>& /*dimension*/) {
  std::mt19937_64 random(7);
  return random_pose<D>(random, 0.5, 2);
}

TEST(Invariance, AChangeOfTheBodyFrame) {
  expect_same_map(
      each_edge([](auto& edge, std::size_t) {
        const auto offset = mount(edge.measurement);
        edge.measurement = offset.between(edge.measurement * offset);
        carry_information(edge, internal::adjoint(offset));
      }),
      [](const auto& result, Key key) {
        return result.pose(key) * mount(result.pose(key)).inverse();
      },
      kSecondOrderSlack);
}

template <int D>
void to_millimetres(Edge<D>& edge) {
  edge.measurement.translation *= 1000;
  carry_information<D>(edge, isotropic<D>(std::sqrt(1e-3), 1));
}

TEST(Invariance, Millimetres) {
  expect_same_map(each_edge([](auto& edge, std::size_t) { to_millimetres(edge); }),
                  [](const auto& result, Key key) {
                    auto pose = result.pose(key);
                    pose.translation /= 1000;
                    return pose;
                  });
}

TEST(Invariance, ThreadsAndConcurrentSolvesChangeNoBit) {
  const PoseGraph3 graph = simulate<3>(scene(Topology::kManhattan, 600, 0.5)).graph;
  const auto solve_on = [&](int threads) {
    Options options;
    options.threads = threads;
    return solve(graph, options);
  };
  std::array<std::future<Result<3>>, 2> others{std::async(std::launch::async, solve_on, 2),
                                               std::async(std::launch::async, solve_on, 4)};
  const Result<3> serial = solve_on(1);
  for (auto& other : others) {
    const Result<3> result = other.get();
    EXPECT_EQ(result.certificate.lower_bound, serial.certificate.lower_bound);
    EXPECT_TRUE(result.poses.back().translation == serial.poses.back().translation);
  }
}

}  // namespace
}  // namespace certipose::test
