certipose_add_layer(survey USES model problem
  SOURCES
    chain.cpp
    cycle.cpp
    cycle_finder.cpp
    survey.cpp
    suspicion.cpp
    track.cpp)
