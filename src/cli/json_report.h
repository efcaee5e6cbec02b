// The JSON files. docs/command-line.md lists their keys.
#pragma once

#include <cstddef>
#include <vector>

#include "certipose/result.h"
#include "src/cli/input.h"
#include "src/formats/output_file.h"

namespace certipose::cli {

struct Marginal {
  Key key;
  std::vector<std::vector<double>> covariance;
};

void write_solve_report(internal::OutputFile& file, const Input& input, const Options& options,
                        const Summary& result, const std::vector<Marginal>& marginals);

void write_certify_report(internal::OutputFile& file, const Input& input, Method method,
                          const Certificate& certificate);

/// The positions of a simulation's false measurements.
struct Labels {
  std::vector<std::size_t> edges;
  std::vector<std::size_t> priors;
  std::vector<std::size_t> sightings;
  std::vector<std::size_t> directions;
  std::vector<std::size_t> ranges = {};
};

void write_labels(internal::OutputFile& file, const Labels& labels);

}  // namespace certipose::cli
