certipose_add_layer(sparse USES parallel
  SOURCES
    block_matrix.cpp
    block_pattern.cpp
    branches.cpp
    elimination.cpp
    growing_cholesky.cpp
    linear_solver.cpp
    matrix_part.cpp
    ordered_cholesky.cpp
    serial_blas.cpp
    sparse_cholesky.cpp
    triangular_factor.cpp)
target_include_directories(certipose_sparse SYSTEM PUBLIC ${CHOLMOD_INCLUDE_DIR})
