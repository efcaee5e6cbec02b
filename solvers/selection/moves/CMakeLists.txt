certipose_add_layer(moves USES map
  SOURCES
    flips.cpp
    growth.cpp
    joins.cpp
    start.cpp
    trials.cpp)
