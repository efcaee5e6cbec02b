// Feeds a simulated robot's edges to the online solver, and updates the map every 20 poses.
#include <certipose/online_solver.h>
#include <certipose/simulate.h>

#include <algorithm>
#include <iostream>

int main() {
  certipose::SimulationOptions world;
  world.poses = 200;
  world.outlier_share = 0.3;
  const auto robot = certipose::simulate<2>(world);

  certipose::OnlineSolver2 solver;
  certipose::Key next_update = 20;
  for (const auto& edge : robot.graph.edges()) {
    if (std::max(edge.from, edge.to) >= next_update) {
      const auto map = solver.update();
      std::cout << map.keys.size() << " poses, " << map.outliers().size()
                << " edges rejected, now at " << map.poses.back().translation.transpose() << '\n';
      next_update += 20;
    }
    solver.add_edge(edge);
  }

  const auto map = solver.certify();
  const bool optimal = map.certificate.chi_squared->status == certipose::Status::kOptimal;
  std::cout << (optimal ? "proven optimal: " : "not proven: ")
            << map.certificate.chi_squared->problem << '\n';
}
