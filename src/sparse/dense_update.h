// The dense product that does most of the arithmetic of a large factorisation.
#pragma once

#include "src/parallel/kernel.h"

namespace certipose::internal {

/// target(places[i], places[j]) -= sum_k source(i, k) conj(source(j, k)), for j < columns and
/// j <= i < rows. Entries above the target's diagonal may change too. Both arrays are row-major.
template <typename Scalar>
struct DenseUpdate {
  static constexpr Index kLeastTargetWidth = 8 / kParts<Scalar>;
  static constexpr Index kGreatestDepth = 144 / kParts<Scalar>;

  const Scalar* source;
  Index source_width;
  Index depth;  ///< how many of the source's columns take part
  Index rows;
  Index columns;
  const int* places;  ///< ascending
  Scalar* target;
  Index target_width;
};

/// The doubles in the widest vector that this processor has: 2, 4 or 8.
int widest_vector();

/// Uses vectors of `lanes` doubles, which the processor must have.
template <typename Scalar>
void subtract(const DenseUpdate<Scalar>& update, int lanes = widest_vector());

}  // namespace certipose::internal
