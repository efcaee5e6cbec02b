#pragma once

namespace certipose::internal {

/// While one lives, CHOLMOD called from this thread starts no threads.
///
/// CHOLMOD 3 asks OpenMP for four threads on every small loop, and OpenBLAS spins while it waits
/// for its own; on a shared machine either can cost a factor of ten. OpenMP's setting belongs to
/// the thread. OpenBLAS has only one for the process, which is put back by the last to leave.
class SerialBlas {
 public:
  SerialBlas();
  ~SerialBlas();
  SerialBlas(const SerialBlas&) = delete;
  SerialBlas& operator=(const SerialBlas&) = delete;

 private:
  int openmp_levels_ = 0;
};

/// Has OpenBLAS take the workspace for so many calling threads now, and returns false if there is
/// no room for it. Left to itself, it would wait for that memory for ever.
[[nodiscard]] bool reserve_blas_workspaces(int threads);

}  // namespace certipose::internal
