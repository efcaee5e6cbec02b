find_package(nlohmann_json 3.10 REQUIRED)

# The page's parts are joined into one string in the library.
set(parts page.html page.css map.js charts.js page.js)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${parts})
foreach(part IN LISTS parts)
  string(MAKE_C_IDENTIFIER ${part} variable)
  file(READ ${part} ${variable})
endforeach()
string(CONFIGURE "${page_html}" page_template @ONLY)
file(CONFIGURE OUTPUT page_template.inc CONTENT "R\"page(@page_template@)page\"" @ONLY)

certipose_add_layer(html COLD SOURCES page.cpp)
target_include_directories(certipose_html PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(certipose_html PRIVATE nlohmann_json::nlohmann_json)
