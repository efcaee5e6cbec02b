find_package(ZLIB REQUIRED)

certipose_add_tests(formats_test
  dialects_test.cpp ranges_test.cpp records_test.cpp refusals_test.cpp registration_test.cpp
  sensors_test.cpp similarities_test.cpp text_test.cpp writers_test.cpp)
target_link_libraries(formats_test PRIVATE ZLIB::ZLIB)
