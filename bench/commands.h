// The commands of certipose_bench. docs/benchmarks.md says what each measures.
#pragma once

#include <cstddef>
#include <ostream>
#include <string>
#include <vector>

namespace certipose::bench {

struct StudyPlan {
  std::vector<std::size_t> poses{20, 50};
  std::vector<double> outlier_shares{0, 0.1, 0.2, 0.3, 0.4, 0.5};
  int runs = 30;
};

/// Writes CSV, with a row for each graph and method.
void run_paper_study(const StudyPlan& plan, std::ostream& csv);

struct ReplayPlan {
  std::string graph;
  std::size_t poses_per_step = 10;
  std::size_t batch_samples = 20;
  int threads = 0;
  std::string csv;         ///< for the time of each step; empty for none
  bool changes = false;    ///< whether updates return only what changed
  std::size_t window = 0;  ///< the poses that are held at once; 0 for all
  std::size_t start = 2;   ///< the poses that the first update gets
};

void run_online_replay(const ReplayPlan& plan, std::ostream& summary);

}  // namespace certipose::bench
