# Each is tested where its host is found. The g2opy wheel holds g2o's headers and libraries.
find_package(nlohmann_json QUIET)
find_package(g2o QUIET HINTS ${Python_SITEARCH})
if(g2o_FOUND)
  certipose_add_tests(g2o_test g2o_test.cpp)
  target_link_libraries(g2o_test PRIVATE g2o::core g2o::types_slam2d g2o::types_slam3d g2o::types_sim3)
endif()

find_package(GTSAM 4.2 QUIET)
if(GTSAM_FOUND)
  certipose_add_tests(gtsam_test gtsam_test.cpp)
  target_link_libraries(gtsam_test PRIVATE gtsam)
endif()
