certipose_add_layer(staircase USES certify least_squares local
  SOURCES
    certified_estimate.cpp
    contraction.cpp
    factor_manifold.cpp
    joint_factor.cpp
    robust_relaxation.cpp
    robust_translations.cpp
    rounding.cpp
    split_preconditioner.cpp
    squared_relaxation.cpp
    staircase.cpp)
