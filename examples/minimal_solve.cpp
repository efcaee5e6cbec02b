#include <certipose/solve.h>

#include <iostream>

int main() {
  const certipose::Information<2> information = 1e4 * certipose::Information<2>::Identity();
  certipose::PoseGraph2 graph;
  for (certipose::Key k = 0; k < 8; ++k) {  // odometry and one closure, round an octagon
    graph.add_edge({k, (k + 1) % 8, certipose::pose2(1, 0, M_PI / 4), information});
  }
  graph.add_edge({2, 6, certipose::pose2(0, 0, 1), information});  // a false closure
  const auto result = certipose::solve(graph);
  std::cout << "pose 4 is at " << result.pose(4).translation.transpose() << '\n';
  for (const auto edge : result.outliers()) std::cout << "rejected edge " << edge << '\n';
}
