# With CERTIPOSE_UNITY_BUILD, a target's sources are compiled together, so that Eigen's templates are
# instantiated once for all of them. Sources that give one name to different things stay apart.

# The names that `source` defines, without indentation, in its unnamed namespaces.
function(certipose_private_names source result)
  file(READ ${source} text)
  string(REGEX REPLACE "[][;\\]" "" text "${text}")
  string(REPLACE "\n}  // namespace\n" ";" parts "${text}")
  list(POP_BACK parts)
  list(TRANSFORM parts REPLACE "^.*\nnamespace {" "")
  set(name "[A-Za-z_][A-Za-z_0-9]*")
  string(REGEX MATCHALL "\n(class|struct|enum class) ${name}|\n[A-Za-z][^\n(={]*[ &*]${name}( =|[({])"
         names "${parts}")
  list(TRANSFORM names REPLACE "( =|[({])$" "")
  list(TRANSFORM names REPLACE "^.*[ &*]" "")
  set(${result} ${names} PARENT_SCOPE)
endfunction()

# Puts each source of `target` in the first group that has room for it and none of its names.
function(certipose_group_sources target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${CERTIPOSE_UNITY_BUILD} UNITY_BUILD_MODE GROUP)
  if(NOT CERTIPOSE_UNITY_BUILD)
    return()
  endif()
  # These warnings would come only of joining the files.
  target_compile_options(${target} PRIVATE
    $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage> $<$<CXX_COMPILER_ID:Clang>:-Wno-shadow>)
  # GCC would spend a tenth of its time collecting garbage, and free little.
  target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:--param=ggc-min-heapsize=1048576>)
  set(most_sources 24)
  get_target_property(sources ${target} SOURCES)
  list(LENGTH sources count)
  foreach(source IN LISTS sources)
    certipose_private_names(${source} names)
    foreach(group RANGE ${count})
      set(shared ${names_in_${group}})
      list(JOIN names "|" pattern)
      list(FILTER shared INCLUDE REGEX "^(${pattern})$")
      list(LENGTH sources_in_${group} size)
      if(NOT shared AND size LESS most_sources)
        list(APPEND names_in_${group} ${names})
        list(APPEND sources_in_${group} ${source})
        set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
        break()
      endif()
    endforeach()
  endforeach()
endfunction()
