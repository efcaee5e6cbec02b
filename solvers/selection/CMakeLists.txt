add_subdirectory(noise)
add_subdirectory(evidence)
add_subdirectory(search)

certipose_add_layer(selection USES search
  SOURCES
    final_weights.cpp
    select_edges.cpp
    verdict.cpp)
