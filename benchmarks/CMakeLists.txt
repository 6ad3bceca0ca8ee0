file(GLOB sources CONFIGURE_DEPENDS *.cpp)
if(NOT sources)
  return()
endif()
find_package(benchmark QUIET CONFIG)

dyadic_executable(dyadic-bench EXCLUDE_FROM_ALL SOURCES ${sources}
  NEEDS benchmark::benchmark USES dyadic::petsc)
if(NOT TARGET dyadic-bench)
  return()
endif()
target_include_directories(dyadic-bench PRIVATE ../examples)

# CI does not run the benchmarks, but they must not rot.
if(DYADIC_BUILD_CHECKS)
  add_library(dyadic-bench-syntax OBJECT ${sources})
  get_target_property(libraries dyadic-bench LINK_LIBRARIES)
  target_link_libraries(dyadic-bench-syntax PRIVATE ${libraries})
  target_include_directories(dyadic-bench-syntax PRIVATE ../examples)
  target_compile_options(dyadic-bench-syntax PRIVATE -fsyntax-only)
  set_target_properties(dyadic-bench-syntax PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
endif()
