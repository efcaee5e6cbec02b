# The project's own flags. All are private, so none reaches a program that links the library.
function(certipose_compile_options target)
  target_compile_features(${target} PRIVATE cxx_std_17)
  set_target_properties(${target} PROPERTIES CXX_EXTENSIONS OFF)
  # The proofs count on IEEE arithmetic, whatever flags come from outside.
  string(TOUPPER "${CMAKE_BUILD_TYPE}" type)
  if(NOT PROJECT_IS_TOP_LEVEL OR "${CMAKE_CXX_FLAGS} ${CMAKE_CXX_FLAGS_${type}}" MATCHES "fast|-math")
    target_compile_options(${target} PRIVATE -fno-fast-math)
  endif()
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wshadow -fopenmp-simd -fno-math-errno)
  certipose_group_sources(${target})
  # Clang warns of each `omp simd` loop that it leaves scalar.
  target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:Clang>:-Wno-pass-failed>)
  if(CERTIPOSE_WERROR)
    target_compile_options(${target} PRIVATE -Werror)
  endif()
  if(CERTIPOSE_NATIVE)
    target_compile_options(${target} PRIVATE -march=native)
  endif()
  if(CERTIPOSE_SANITIZE)
    target_compile_options(${target} PRIVATE
      -fsanitize=${CERTIPOSE_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
    target_link_options(${target} PRIVATE -fsanitize=${CERTIPOSE_SANITIZE})
  endif()
endfunction()

# For the tests, benchmarks and bindings, which may include any header of the project.
function(certipose_client_options target)
  certipose_compile_options(${target})
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR})
endfunction()
