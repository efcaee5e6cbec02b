certipose_add_layer(least_squares USES problem
  SOURCES
    chordal_start.cpp
    gauss_newton.cpp
    refinement.cpp)
