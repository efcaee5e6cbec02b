certipose_add_layer(noise USES problem
  SOURCES
    chain.cpp
    cycle_fit.cpp
    error_density.cpp
    noise.cpp
    short_cycles.cpp
    stated_noise.cpp
    witnesses.cpp)
