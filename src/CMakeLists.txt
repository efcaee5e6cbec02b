add_subdirectory(graph)
add_subdirectory(formats)
add_subdirectory(simulation)
add_subdirectory(pipeline)
