certipose_add_layer(evidence USES noise least_squares
  SOURCES
    assessment.cpp
    base_rates.cpp
    blame.cpp
    map_samples.cpp
    null_density.cpp
    survey.cpp)
