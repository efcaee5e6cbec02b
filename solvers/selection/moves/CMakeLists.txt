certipose_add_layer(moves USES map
  SOURCES
    calibration.cpp
    flips.cpp
    following.cpp
    growth.cpp
    joins.cpp
    mirrors.cpp
    multilateration.cpp
    range_joins.cpp
    start.cpp
    trials.cpp)
