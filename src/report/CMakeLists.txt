certipose_add_layer(report COLD USES formats html
  SOURCES
    dead_reckoning.cpp
    outline.cpp
    page_content.cpp
    report.cpp
    summary.cpp)
