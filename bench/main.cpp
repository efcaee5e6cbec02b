#include <CLI/CLI.hpp>
#include <exception>
#include <iostream>

#include "bench/commands.h"

namespace certipose::bench {
namespace {

void add_study(CLI::App& app, StudyPlan& plan) {
  CLI::App* study = app.add_subcommand("study", "Solves the paper's random graphs, and prints CSV");
  study->add_option("--poses", plan.poses, "Sizes of the graphs");
  study->add_option("--outliers", plan.outlier_shares, "Probabilities that an edge is false");
  study->add_option("--runs", plan.runs, "Graphs of each kind")->check(CLI::PositiveNumber);
  study->callback([&plan] { run_paper_study(plan, std::cout); });
}

void add_replay(CLI::App& app, ReplayPlan& plan) {
  CLI::App* replay = app.add_subcommand("replay", "Times online updates against batch solves");
  replay->add_option("graph", plan.graph, "A g2o file")->required();
  replay->add_option("--step", plan.poses_per_step, "Poses added before each update")
      ->check(CLI::PositiveNumber);
  replay->add_option("--samples", plan.batch_samples, "Steps at which to solve in batch too");
  replay->add_flag("--changes", plan.changes, "Asks each update only for what changed");
  replay->add_option("--start", plan.start, "Poses added before the first update")
      ->check(CLI::Range(2, 1 << 30));
  replay->add_option("--window", plan.window, "Removes all but so many latest poses; 0 keeps all");
  replay->add_option("--threads", plan.threads, "0 takes one for each core");
  replay->add_option("--csv", plan.csv, "Writes the times of every step to this file");
  replay->callback([&plan] { run_online_replay(plan, std::cout); });
}

}  // namespace
}  // namespace certipose::bench

int main(int argc, char** argv) try {
  certipose::bench::StudyPlan study;
  certipose::bench::ReplayPlan replay;
  CLI::App app("Benchmarks that call the library directly");
  app.option_defaults()->always_capture_default();
  app.require_subcommand(1);
  certipose::bench::add_study(app, study);
  certipose::bench::add_replay(app, replay);
  CLI11_PARSE(app, argc, argv);
  return 0;
} catch (const std::exception& error) {
  std::cerr << "certipose_bench: " << error.what() << '\n';
  return 1;
}
