#include <algorithm>
#include <cmath>
#include <sstream>

#include "bench/commands.h"
#include "bench/local_baselines.h"
#include "bench/map_error.h"
#include "certipose/simulate.h"
#include "certipose/solve.h"
#include "src/cli/names.h"

namespace certipose::bench {
namespace {

// The paper's thresholds reach these; each level of the sweep divides them by the root of two.
constexpr double kWidestTranslation = 50;
constexpr double kWidestRotation = EIGEN_PI;
constexpr int kThresholdLevels = 20;

constexpr const char* kHeader =
    "topology,poses,outliers,seed,false_edges,redundant,method,rotation_error,translation_error,"
    "caught,lost,caught_by_level,lost_by_level,status,rank,stable_rank,cost,lower_bound\n";

// One simulated graph, which scores estimates of it as rows of CSV.
class Trial {
 public:
  explicit Trial(const SimulationOptions& model) : model_(model), simulation_(simulate<2>(model)) {
    for (const auto& [key, pose] : simulation_.truth) truth_.push_back(pose);
  }

  void run(std::ostream& csv) const {
    Options options;
    options.threads = 1;
    options.method = Method::kLeastSquares;
    const Result<2> ideal = solve(true_edges(), options);
    const std::string label = describe(ideal);
    csv << label << "true-edges," << score(ideal.poses, by_default_thresholds(ideal.poses))
        << columns(ideal.certificate);

    for (const auto& [name, method] : cli::kMethodNames) {
      if (method == Method::kLeastSquares) continue;
      options.method = method;
      const Result<2> result = solve(simulation_.graph, options);
      csv << label << name << ',' << score(result.poses, result.outliers())
          << columns(result.certificate);
    }
    for (const auto& [name, baseline] : {std::pair{"gauss-newton", Baseline::kGaussNewton},
                                         std::pair{"dcs", Baseline::kDynamicCovarianceScaling}}) {
      const std::vector<Pose2> poses = solve_from_odometry(simulation_.graph, baseline);
      csv << label << name << ',' << score(poses, by_default_thresholds(poses)) << ",,,,\n";
    }
  }

 private:
  using Positions = std::vector<std::size_t>;

  [[nodiscard]] PoseGraph2 true_edges() const {
    PoseGraph2 graph;
    for (const auto& [key, pose] : simulation_.truth) graph.add_pose(key);
    for (std::size_t e = 0; e < simulation_.is_outlier.size(); ++e) {
      if (!simulation_.is_outlier[e]) graph.add_edge(simulation_.graph.edges()[e]);
    }
    return graph;
  }

  // Unless the true edges are connected and have no bridge, nothing can tell them from false ones.
  [[nodiscard]] std::string describe(const Result<2>& ideal) const {
    const bool redundant = ideal.component_count == 1 &&
                           std::all_of(ideal.edges.begin(), ideal.edges.end(),
                                       [](const Decision& edge) { return edge.checked; });
    std::ostringstream text;
    text << cli::name_of(model_.topology, cli::kTopologyNames) << ',' << model_.poses << ','
         << model_.outlier_share << ',' << model_.seed << ','
         << simulation_.is_outlier.size() - ideal.edges.size() << ',' << redundant << ',';
    return text.str();
  }

  [[nodiscard]] Positions beyond(const std::vector<Pose2>& poses, double translation,
                                 double rotation) const {
    Positions flagged;
    for (std::size_t e = 0; e < simulation_.is_outlier.size(); ++e) {
      const Edge<2>& edge = simulation_.graph.edges()[e];
      const Pose2 error = edge.measurement.between(poses[edge.from].between(poses[edge.to]));
      if (error.translation.norm() >= translation ||
          std::abs(angle_of(error.rotation)) >= rotation) {
        flagged.push_back(e);
      }
    }
    return flagged;
  }

  // The library's rule for the paper's methods: five times the stated root mean square error.
  [[nodiscard]] Positions by_default_thresholds(const std::vector<Pose2>& poses) const {
    return beyond(poses, 5 * std::sqrt(2.0) * model_.translation_noise, 5 * model_.rotation_noise);
  }

  [[nodiscard]] std::size_t count_false(const Positions& edges) const {
    return std::count_if(edges.begin(), edges.end(),
                         [&](std::size_t e) { return simulation_.is_outlier[e]; });
  }

  [[nodiscard]] std::string score(const std::vector<Pose2>& poses,
                                  const Positions& rejected) const {
    std::ostringstream caught;
    std::ostringstream lost;
    for (int level = 0; level < kThresholdLevels; ++level) {
      const double share = std::pow(2, -level / 2.0);
      const Positions flagged = beyond(poses, share * kWidestTranslation, share * kWidestRotation);
      caught << ' ' << count_false(flagged);
      lost << ' ' << flagged.size() - count_false(flagged);
    }
    std::ostringstream text;
    text << mean_rotation_error(poses, truth_) << ',' << position_errors(poses, truth_).mean()
         << ',' << count_false(rejected) << ',' << rejected.size() - count_false(rejected) << ','
         << caught.str() << ',' << lost.str() << ',';
    return text.str();
  }

  static std::string columns(const Certificate& proof) {
    std::ostringstream text;
    text << cli::name_of(proof.status, cli::kStatusNames) << ',' << proof.rank << ','
         << proof.stable_rank << ',' << proof.cost << ',' << proof.lower_bound << '\n';
    return text.str();
  }

  SimulationOptions model_;
  Simulation<2> simulation_;
  std::vector<Pose2> truth_;
};

}  // namespace

void run_paper_study(const StudyPlan& plan, std::ostream& csv) {
  csv << kHeader;
  SimulationOptions model;
  for (int run = 1; run <= plan.runs; ++run) {
    model.seed = run;
    for (const Topology topology : {Topology::kErdosRenyi, Topology::kGeometric, Topology::kGrid}) {
      model.topology = topology;
      for (const std::size_t poses : plan.poses) {
        model.poses = poses;
        for (const double share : plan.outlier_shares) {
          model.outlier_share = share;
          Trial(model).run(csv);
        }
      }
    }
    csv.flush();
  }
}

}  // namespace certipose::bench
