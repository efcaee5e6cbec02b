certipose_add_layer(map USES survey least_squares
  SOURCES
    decoys.cpp
    displacement.cpp
    fitted_map.cpp
    odds.cpp
    restarts.cpp
    variance_evidence.cpp)
