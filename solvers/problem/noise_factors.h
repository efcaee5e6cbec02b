#pragma once

#include "certipose/options.h"
#include "solvers/problem/weighted_graph.h"

namespace certipose::internal {

inline constexpr int kSources = 5;

/// True standard deviations over stated ones: a row for each Source, and columns for translation
/// and rotation.
class NoiseFactors : public Eigen::Array<double, kSources, 2, Eigen::DontAlign> {
 public:
  using Table = Eigen::Array<double, kSources, 2, Eigen::DontAlign>;

  NoiseFactors() : Table(Table::Ones()) {}
  explicit NoiseFactors(const Table& table) : Table(table) {}

  explicit NoiseFactors(const NoiseScale& scale) {
    *this << scale.odometry_translation, scale.odometry_rotation, scale.closure_translation,
        scale.closure_rotation, scale.prior_translation, scale.prior_rotation, scale.sighting, 1,
        scale.range, 1;
  }

  [[nodiscard]] NoiseScale scale() const {
    const Table& table = *this;
    return {table(0, 0), table(0, 1), table(1, 0), table(1, 1),
            table(2, 0), table(2, 1), table(3, 0), table(4, 0)};
  }

  [[nodiscard]] double translation(Source source) const { return (*this)(row_of(source), 0); }
  [[nodiscard]] double rotation(Source source) const { return (*this)(row_of(source), 1); }

  [[nodiscard]] static Index row_of(Source source) { return static_cast<Index>(source); }
};

}  // namespace certipose::internal
