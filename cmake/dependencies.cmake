find_package(Threads REQUIRED)
find_package(ZLIB REQUIRED)

# Eigen 5 refuses a request for 3.4, and Eigen 3.4 refuses one for a range that reaches 5.
find_package(Eigen3 REQUIRED NO_MODULE)
if(Eigen3_VERSION VERSION_LESS 3.4)
  message(FATAL_ERROR "certipose needs Eigen 3.4 or later, and found ${Eigen3_VERSION}")
endif()

find_path(SPECTRA_INCLUDE_DIR Spectra/SymEigsSolver.h REQUIRED)
find_path(AMD_INCLUDE_DIR amd.h PATH_SUFFIXES suitesparse REQUIRED)
find_library(AMD_LIBRARY amd REQUIRED)
set(CERTIPOSE_PRIVATE_LIBRARIES ${AMD_LIBRARY} ZLIB::ZLIB Threads::Threads)

if(CERTIPOSE_USE_CERES)
  find_package(Ceres)
  if(NOT Ceres_FOUND OR Ceres_VERSION VERSION_LESS 2.0)
    message(FATAL_ERROR "The line search needs Ceres 2.0 or later. "
                        "To build without it, pass -DCERTIPOSE_USE_CERES=OFF.")
  endif()
  list(APPEND CERTIPOSE_PRIVATE_LIBRARIES Ceres::ceres)
endif()
