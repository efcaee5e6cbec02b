// Plain least squares by Ceres, from the vertices of a g2o file whose ids run from 0. It shares no
// code with the library, so that it can be built for the host.
#include <ceres/ceres.h>

#include <Eigen/Cholesky>
#include <Eigen/Geometry>
#include <array>
#include <charconv>
#include <cstdio>
#include <deque>
#include <fstream>
#include <stdexcept>
#include <string>

namespace {

// Each error is g2o's, of z^-1 x_from^-1 x_to.
struct PlanarError {
  static constexpr const char* kTag = "SE2";
  static constexpr int kSize = 3;
  static constexpr int kDof = 3;
  static ceres::Manifold* manifold() { return nullptr; }

  template <typename T>
  bool operator()(const T* from, const T* to, T* residual) const {
    using std::cos, std::floor, std::sin;
    const T cosine = cos(from[2]);
    const T sine = sin(from[2]);
    const T x = cosine * (to[0] - from[0]) + sine * (to[1] - from[1]) - measured[0];
    const T y = cosine * (to[1] - from[1]) - sine * (to[0] - from[0]) - measured[1];
    const T angle = to[2] - from[2] - measured[2];
    const double c = cos(measured[2]);
    const double s = sin(measured[2]);
    const Eigen::Matrix<T, 3, 1> error(c * x + s * y, c * y - s * x,
                                       angle - 2 * M_PI * floor(angle / (2 * M_PI) + 0.5));
    Eigen::Map<Eigen::Matrix<T, 3, 1>>{residual} = whitener.lazyProduct(error);
    return true;
  }

  std::array<double, kSize> measured;
  Eigen::Matrix<double, kDof, kDof> whitener;
};

struct SpatialError {
  static constexpr const char* kTag = "SE3:QUAT";
  static constexpr int kSize = 7;
  static constexpr int kDof = 6;
  static ceres::Manifold* manifold() {
    return new ceres::ProductManifold<ceres::EuclideanManifold<3>, ceres::EigenQuaternionManifold>;
  }

  template <typename T>
  bool operator()(const T* from, const T* to, T* residual) const {
    using Position = Eigen::Matrix<T, 3, 1>;
    const Eigen::Quaternion<T> back = Eigen::Quaternion<T>(from + 3).conjugate();
    const Eigen::Quaterniond undo = Eigen::Quaterniond(&measured[3]).conjugate();
    const Eigen::Quaternion<T> turn = undo.cast<T>() * (back * Eigen::Quaternion<T>(to + 3));
    const Position shift =
        back * (Position(to) - Position(from)) - Eigen::Vector3d(measured.data());
    Eigen::Matrix<T, 6, 1> error;
    error << undo.toRotationMatrix().lazyProduct(shift), turn.vec() * (turn.w() < 0.0 ? -1.0 : 1.0);
    Eigen::Map<Eigen::Matrix<T, 6, 1>>{residual} = whitener.lazyProduct(error);
    return true;
  }

  std::array<double, kSize> measured;
  Eigen::Matrix<double, kDof, kDof> whitener;
};

// The numbers of a record, which single spaces part.
class Numbers {
 public:
  explicit Numbers(const std::string& line) : line_(line), next_(line.find(' ')) {}

  double next() {
    double value = 0;
    if (next_ >= line_.size()) throw std::runtime_error("too few numbers in: " + line_);
    const auto read = std::from_chars(&line_[next_ + 1], line_.data() + line_.size(), value);
    if (read.ec != std::errc()) throw std::runtime_error("a bad number in: " + line_);
    next_ = read.ptr - line_.data();
    return value;
  }

 private:
  const std::string& line_;
  std::size_t next_;
};

template <typename Error>
void solve(std::ifstream& file, std::string line, const char* output) {
  using Square = Eigen::Matrix<double, Error::kDof, Error::kDof>;
  std::deque<std::array<double, Error::kSize>> poses;
  ceres::Problem problem;
  ceres::Manifold* const manifold = Error::manifold();
  do {
    Numbers numbers(line);
    const auto first = static_cast<std::size_t>(numbers.next());
    if (line[0] == 'V') {
      if (first != poses.size()) throw std::runtime_error("the ids must run from 0");
      for (double& value : poses.emplace_back()) value = numbers.next();
      problem.AddParameterBlock(poses.back().data(), Error::kSize, manifold);
      continue;
    }
    const auto second = static_cast<std::size_t>(numbers.next());
    Error error;
    for (double& value : error.measured) value = numbers.next();
    Square information;
    for (int i = 0; i < Error::kDof; ++i) {
      for (int j = i; j < Error::kDof; ++j) information(i, j) = information(j, i) = numbers.next();
    }
    const Eigen::LLT<Square> root(information);
    if (root.info() != Eigen::Success) throw std::runtime_error("singular information in: " + line);
    error.whitener = root.matrixU();
    if (first == second) continue;
    problem.AddResidualBlock(
        new ceres::AutoDiffCostFunction<Error, Error::kDof, Error::kSize, Error::kSize>(
            new Error(error)),
        nullptr, poses.at(first).data(), poses.at(second).data());
  } while (std::getline(file, line));
  problem.SetParameterBlockConstant(poses.at(0).data());

  // With no damping at first, it takes Gauss-Newton's few steps.
  ceres::Solver::Options options;
  options.linear_solver_type = ceres::SPARSE_NORMAL_CHOLESKY;
  options.function_tolerance = 1e-5;
  options.initial_trust_region_radius = 1e14;
  options.max_num_iterations = 500;
  options.logging_type = ceres::SILENT;
  ceres::Solver::Summary summary;
  ceres::Solve(options, &problem, &summary);
  if (!summary.IsSolutionUsable()) throw std::runtime_error(summary.message);
  std::printf("%s, chi-squared %.9g, in %.6f s\n",
              ceres::TerminationTypeToString(summary.termination_type), 2 * summary.final_cost,
              summary.total_time_in_seconds);
  if (output == nullptr) return;
  std::ofstream map(output);
  map.precision(12);
  for (std::size_t id = 0; id < poses.size(); ++id) {
    map << "VERTEX_" << Error::kTag << ' ' << id;
    for (const double value : poses[id]) map << ' ' << value;
    map << '\n';
  }
  if (!map.flush()) throw std::runtime_error("the poses cannot be written");
}

}  // namespace

int main(int count, char** arguments) {
  try {
    if (count < 2 || count > 3) throw std::runtime_error("usage: certipose_ceres GRAPH [POSES]");
    std::ifstream file(arguments[1]);
    std::string line;
    if (!std::getline(file, line)) throw std::runtime_error("the graph cannot be read");
    const bool planar = line.rfind("VERTEX_SE2 ", 0) == 0;
    (planar ? solve<PlanarError> : solve<SpatialError>)(file, line,
                                                        count > 2 ? arguments[2] : nullptr);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
  }
}
