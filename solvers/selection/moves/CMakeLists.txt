certipose_add_layer(moves USES map staircase
  SOURCES
    growth.cpp
    joins.cpp
    start.cpp
    trials.cpp)
