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
    open3d_reader.cpp
    open3d_writer.cpp
    output_file.cpp
    pyfg_records.cpp
    read_graph.cpp
    record_parser.cpp
    record_types.cpp
    record_values.cpp
    redwood_reader.cpp
    similarity_records.cpp
    trajectory_writer.cpp)

# Both parsers are headers alone, so users of the library need neither.
find_package(nlohmann_json 3.10 REQUIRED)
find_path(FAST_FLOAT_INCLUDE_DIR fast_float/fast_float.h REQUIRED)
target_include_directories(certipose_formats SYSTEM PRIVATE ${FAST_FLOAT_INCLUDE_DIR})
target_link_libraries(certipose_formats PUBLIC ZLIB::ZLIB PRIVATE nlohmann_json::nlohmann_json)
