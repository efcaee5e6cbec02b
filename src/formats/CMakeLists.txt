certipose_add_layer(formats USES graph
  SOURCES
    fields.cpp
    g2o_writer.cpp
    graph_builder.cpp
    input_file.cpp
    line_reader.cpp
    mixture.cpp
    notices.cpp
    number_text.cpp
    output_file.cpp
    read_graph.cpp
    record_types.cpp
    record_values.cpp
    trajectory_writer.cpp)

find_path(FAST_FLOAT_INCLUDE_DIR fast_float/fast_float.h REQUIRED)
target_include_directories(certipose_formats SYSTEM PRIVATE ${FAST_FLOAT_INCLUDE_DIR})
target_link_libraries(certipose_formats PUBLIC ZLIB::ZLIB)
