#pragma once

#include "tests/scenes.h"

namespace certipose::test {

/// Each pose closes a loop to a random earlier one. The factor is nearly dense.
inline PoseGraph2 random_closures(Key poses, int closures_each) {
  std::mt19937_64 random(1);
  std::vector<Pose2> truth(1);
  PoseGraph2 graph;
  const auto add = [&](Key from, Key to) {
    graph.add_edge({from, to, truth[from].between(truth[to]) * random_pose<2>(random, 0.1, 0.01),
                    isotropic<2>(10, 100)});
  };
  for (Key i = 1; i < poses; ++i) {
    truth.push_back(truth.back() * pose2(1, 0, 0) * random_pose<2>(random, 0, 0.3));
    add(i - 1, i);
    for (int k = 0; k < closures_each && i > 1; ++k) add(random() % (i - 1), i);
  }
  return graph;
}

}  // namespace certipose::test
