find_path(FAST_FLOAT_INCLUDE_DIR fast_float/fast_float.h REQUIRED)

target_sources(certipose PRIVATE
  fields.cpp g2o_writer.cpp graph_builder.cpp input_file.cpp line_reader.cpp notices.cpp
  number_text.cpp output_file.cpp read_graph.cpp record_types.cpp record_values.cpp
  trajectory_writer.cpp)
target_include_directories(certipose SYSTEM PRIVATE ${FAST_FLOAT_INCLUDE_DIR})
