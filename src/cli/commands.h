// What the command line asks for, and the functions that do it. An empty path means no such output.
#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "certipose/io.h"
#include "certipose/options.h"
#include "certipose/simulate.h"

namespace certipose::cli {

enum ExitCode : std::uint8_t {
  kDone = 0,
  kFailed = 1,
  kBadInput = 2,
  kRecordsLeftOut = 3,  ///< under --strict
  kDoubtfulMap = 4,     ///< under --strict
  kInterrupted = 130,
};

/// Each list is "all", or positions and ranges such as "0-99,105".
struct EdgeMarks {
  std::string certain;
  std::string odometry;
  std::string closures;
  std::string certain_priors;
  bool trust_odometry = false;
  std::string certain_sightings;
  std::string certain_directions;
  std::string certain_ranges;
};

/// Lists, as in EdgeMarks, of the measurements that are known to be false.
struct Rejections {
  std::string edges;
  std::string priors;
  std::string sightings;
  std::string directions;
  std::string ranges;
};

/// What `solve` and `certify` share.
struct GraphCommand {
  std::vector<std::filesystem::path> graphs;
  ReadOptions reading;
  EdgeMarks marks;
  Options options;
  std::filesystem::path report;
  bool quiet = false;
  bool verbose = false;
  bool strict = false;
};

struct SolveCommand : GraphCommand {
  std::filesystem::path output;
  std::filesystem::path open3d;
  std::filesystem::path html;
  std::filesystem::path tum;
  std::filesystem::path kitti;
  std::string covariance_keys;
  Rejections rejections;
  bool write_weights = false;
  std::filesystem::path tum_times;
  std::optional<double> tum_scale;
};

struct CertifyCommand : GraphCommand {
  std::filesystem::path poses;
  std::filesystem::path output;
};

struct SimulateCommand {
  int dimension = 2;
  SimulationOptions options;
  Convention convention = Convention::kG2o;
  std::filesystem::path output = "-";
  std::filesystem::path truth;
  std::filesystem::path labels;
  bool quiet = false;
};

ExitCode run(const SolveCommand& command);
ExitCode run(const CertifyCommand& command);
ExitCode run(const SimulateCommand& command);

}  // namespace certipose::cli
