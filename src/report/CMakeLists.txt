certipose_add_layer(report USES formats html
  SOURCES
    dead_reckoning.cpp
    outline.cpp
    page_content.cpp
    report.cpp
    summary.cpp)
