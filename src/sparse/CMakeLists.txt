certipose_add_layer(sparse USES parallel
  SOURCES
    block_matrix.cpp
    block_pattern.cpp
    dense_update.cpp
    elimination.cpp
    growing_cholesky.cpp
    linear_solver.cpp
    sparse_cholesky.cpp
    substitution.cpp
    supernodes.cpp)
target_include_directories(certipose_sparse SYSTEM PRIVATE ${AMD_INCLUDE_DIR})
