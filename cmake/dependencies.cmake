find_package(Threads REQUIRED)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(Ceres 2.1 REQUIRED)
find_package(ZLIB REQUIRED)

find_path(SPECTRA_INCLUDE_DIR Spectra/SymEigsSolver.h REQUIRED)
find_path(CHOLMOD_INCLUDE_DIR cholmod.h PATH_SUFFIXES suitesparse REQUIRED)
find_library(CHOLMOD_LIBRARY cholmod REQUIRED)
find_library(OPENBLAS_LIBRARY openblas REQUIRED)

set(CERTIPOSE_PRIVATE_LIBRARIES
  ${OPENBLAS_LIBRARY} ${CHOLMOD_LIBRARY} Ceres::ceres ZLIB::ZLIB Threads::Threads ${CMAKE_DL_LIBS})

# Debian's Ceres brings in ATLAS, which CHOLMOD calls if it is loaded before OpenBLAS. CMake reorders
# libraries, but puts link options ahead of them all.
set(CERTIPOSE_OPENBLAS_FIRST LINKER:--push-state,--no-as-needed,${OPENBLAS_LIBRARY},--pop-state)
