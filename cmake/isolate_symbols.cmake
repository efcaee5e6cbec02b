# Renames the Eigen, Spectra and Ceres symbols that OBJECT defines. Run with -P, given NM and OBJCOPY.
#
# A linker keeps one copy of each inline function. Eigen's allocate and align differently under
# different -march flags, so a caller's copy in place of ours corrupts the heap.
cmake_minimum_required(VERSION 3.22)

execute_process(COMMAND ${NM} --defined-only --portability ${OBJECT}
                OUTPUT_VARIABLE listing COMMAND_ERROR_IS_FATAL ANY)
string(REGEX REPLACE " [^\n]*\n" ";" symbols "${listing}")
list(FILTER symbols INCLUDE REGEX "5Eigen|7Spectra|5ceres")
# Our own functions keep their names, though their signatures may mention Eigen.
list(FILTER symbols EXCLUDE REGEX "^_ZNK?9certipose")
list(REMOVE_DUPLICATES symbols)
list(TRANSFORM symbols REPLACE "^.+$" "\\0 \\0.certipose\n")

file(WRITE ${OBJECT}.renames ${symbols})
execute_process(COMMAND ${OBJCOPY} --redefine-syms=${OBJECT}.renames ${OBJECT}
                COMMAND_ERROR_IS_FATAL ANY)
