# Checks of the library as a package, which CI adds to the tests.

foreach(library dyadic::hdf5 dyadic::petsc xtensor)
  if(NOT TARGET ${library})
    message(FATAL_ERROR "DYADIC_BUILD_CHECKS compiles every header, so it needs ${library}.")
  endif()
endforeach()

# Every header compiles alone, and two units that include them all link together.
set(folder "${PROJECT_BINARY_DIR}/headers")
file(GLOB_RECURSE headers CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}/include" include/*.hpp)
set(every_header "")
set(units "")
foreach(header IN LISTS headers)
  string(APPEND every_header "#include <${header}>\n")
  file(CONFIGURE OUTPUT "${folder}/${header}.cpp" CONTENT "#include <${header}>\n")
  list(APPEND units "${folder}/${header}.cpp")
endforeach()
file(CONFIGURE OUTPUT "${folder}/first.cpp" CONTENT "${every_header}int main() {}\n")
file(CONFIGURE OUTPUT "${folder}/second.cpp" CONTENT "${every_header}")

add_library(dyadic-headers-alone OBJECT ${units} "${folder}/second.cpp")
target_link_libraries(dyadic-headers-alone PUBLIC dyadic_flags dyadic::hdf5 dyadic::petsc xtensor)
target_compile_options(dyadic-headers-alone PUBLIC -O0)
# The linter follows the compile commands, and meets every header in first.cpp.
set_target_properties(dyadic-headers-alone PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
dyadic_executable(dyadic-headers SOURCES "${folder}/first.cpp")
target_link_libraries(dyadic-headers PRIVATE dyadic-headers-alone)
set_target_properties(dyadic-headers PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${folder}")
dyadic_test(headers dyadic-headers)

# Sources that are built elsewhere still meet the warnings and the linter.
file(GLOB others CONFIGURE_DEPENDS fuzz/*.cpp tests/install/consumer/*.cpp)
add_library(dyadic-syntax OBJECT ${others})
target_link_libraries(dyadic-syntax PRIVATE dyadic_flags dyadic::hdf5 dyadic::petsc)
target_compile_options(dyadic-syntax PRIVATE -fsyntax-only)

dyadic_python_tests(tests/install/test_*.py)
