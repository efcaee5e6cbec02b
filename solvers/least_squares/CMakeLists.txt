certipose_add_layer(least_squares USES certify problem
  SOURCES
    chi_squared_fit.cpp
    chi_squared_minimum.cpp
    chordal_start.cpp
    gauss_newton.cpp
    global_bound.cpp
    levelling.cpp
    pooling.cpp
    refinement.cpp)
