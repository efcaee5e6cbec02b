add_subdirectory(model)
add_subdirectory(survey)
add_subdirectory(map)
add_subdirectory(moves)

certipose_add_layer(selection USES moves
  SOURCES
    earned_weights.cpp
    select_edges.cpp
    verdict.cpp)
