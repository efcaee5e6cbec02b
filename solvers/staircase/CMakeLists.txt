certipose_add_layer(staircase USES certify least_squares local
  SOURCES
    central_path.cpp
    certified_estimate.cpp
    clique_tree.cpp
    completion.cpp
    contraction.cpp
    factor_manifold.cpp
    frontal_cholesky.cpp
    joint_factor.cpp
    range_bound.cpp
    range_relaxation.cpp
    robust_relaxation.cpp
    robust_translations.cpp
    rounding.cpp
    split_preconditioner.cpp
    squared_relaxation.cpp
    staircase.cpp)
