certipose_add_layer(pipeline USES staircase formats online similarity
  SOURCES
    chi_squared.cpp
    covariances.cpp
    default_method.cpp
    cycle_sample.cpp
    description.cpp
    edge_noise.cpp
    map_verdict.cpp
    marginals.cpp
    misread_edges.cpp
    misread_information.cpp
    mistakes.cpp
    option_checks.cpp
    pose_numbering.cpp
    prices.cpp
    problem.cpp
    result_assembly.cpp
    similarities.cpp
    similarity_problem.cpp
    similarity_selection.cpp
    solve.cpp
    solved_weights.cpp
    world_frame.cpp)

# OnlineSolver and the factor lists. The command does without them, so its build leaves them out.
certipose_add_layer(incremental LIBRARY_ONLY USES pipeline
  SOURCES
    factor_forms.cpp
    factor_graph.cpp
    factor_list.cpp
    given_frames.cpp
    ledger.cpp
    odometry_carry.cpp
    online_file.cpp
    online_map.cpp
    online_queries.cpp
    online_solver.cpp
    online_state.cpp
    rigid_bodies.cpp
    similarity_map.cpp)

# A saved solver's working state is read only by a build with the same headers for it.
file(GLOB state_headers CONFIGURE_DEPENDS
  any_measurement.h archive.h change_log.h ledger.h online_map.h online_state.h review_schedule.h similarity_map.h
  ../../include/certipose/result.h ../../solvers/measurements/measurement.h ../../solvers/online/*.h
  ../../solvers/selection/model/*.h ../../solvers/selection/survey/survey.h ../sparse/bayes_tree.h)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${state_headers})
set(state_hash "")
foreach(header IN LISTS state_headers)
  file(SHA1 ${header} hash)
  string(SHA1 state_hash "${state_hash}${hash}")
endforeach()
set_source_files_properties(online_file.cpp PROPERTIES COMPILE_DEFINITIONS CERTIPOSE_STATE_HASH="${state_hash}")
