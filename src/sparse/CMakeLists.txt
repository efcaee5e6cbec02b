certipose_add_layer(sparse USES parallel
  SOURCES
    bayes_tree.cpp
    block_matrix.cpp
    block_pattern.cpp
    clique_order.cpp
    dense_update.cpp
    dissection.cpp
    elimination.cpp
    inverse_forms.cpp
    linear_solver.cpp
    sparse_cholesky.cpp
    substitution.cpp
    supernodes.cpp)
target_include_directories(certipose_sparse SYSTEM PRIVATE ${AMD_INCLUDE_DIR})
