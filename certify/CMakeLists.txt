target_sources(certipose PRIVATE
  cholesky_proof.cpp
  dual_check.cpp
  lanczos.cpp
  matrices/block_matrix.cpp
  matrices/block_pattern.cpp
  matrices/branches.cpp
  matrices/elimination.cpp
  matrices/growing_cholesky.cpp
  matrices/linear_solver.cpp
  matrices/matrix_part.cpp
  matrices/ordered_cholesky.cpp
  matrices/serial_blas.cpp
  matrices/sparse_cholesky.cpp
  matrices/thread_pool.cpp
  matrices/triangular_factor.cpp)
