certipose_add_layer(certify USES sparse geometry
  SOURCES
    borrowing.cpp
    cholesky_proof.cpp
    completed_square.cpp
    dual_check.cpp
    growth.cpp
    lanczos.cpp
    minorant.cpp
    minorant_sum.cpp
    range_minorant.cpp
    surplus.cpp)
target_include_directories(certipose_certify SYSTEM PRIVATE ${SPECTRA_INCLUDE_DIR})
