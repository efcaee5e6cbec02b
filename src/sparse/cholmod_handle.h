// Ownership and error handling for CHOLMOD's C interface.
#pragma once

#include <cholmod.h>

#include <new>
#include <string>
#include <vector>

#include "certipose/error.h"

namespace certipose::internal {

/// One triangle of a Hermitian matrix, by columns.
struct Triangle {
  std::vector<int> starts;
  std::vector<int> rows;
  bool lower = true;

  /// A view for CHOLMOD; `values` is null when `xtype` is CHOLMOD_PATTERN.
  [[nodiscard]] cholmod_sparse view(int xtype, void* values) {
    cholmod_sparse matrix{};
    matrix.nrow = matrix.ncol = starts.size() - 1;
    matrix.nzmax = rows.size();
    matrix.p = starts.data();
    matrix.i = rows.data();
    matrix.x = values;
    matrix.stype = lower ? -1 : 1;
    matrix.itype = CHOLMOD_INT;
    matrix.xtype = xtype;
    matrix.dtype = CHOLMOD_DOUBLE;
    matrix.packed = 1;
    return matrix;
  }
};

/// A silent CHOLMOD workspace, and the one factor made in it.
struct CholmodHandle {
  cholmod_common common{};
  cholmod_factor* factor = nullptr;

  CholmodHandle() {
    cholmod_start(&common);
    common.print = 0;
    common.nmethods = 1;
  }

  ~CholmodHandle() {
    cholmod_free_factor(&factor, &common);
    cholmod_finish(&common);
  }

  CholmodHandle(const CholmodHandle&) = delete;
  CholmodHandle& operator=(const CholmodHandle&) = delete;

  void throw_on_error() const {
    if (common.status == CHOLMOD_OUT_OF_MEMORY) throw std::bad_alloc();
    if (common.status == CHOLMOD_TOO_LARGE) throw Error("a sparse factor is too large to index");
    if (common.status < 0) {
      throw Error("CHOLMOD failed with status " + std::to_string(common.status));
    }
  }
};

}  // namespace certipose::internal
