# A project that uses Dyadic. test_install.py copies it out of the checkout, with the first example.
cmake_minimum_required(VERSION 3.21)
project(consumer LANGUAGES CXX)
enable_testing()

if(WAY STREQUAL "package")
  find_package(dyadic 1.0 REQUIRED)
elseif(WAY STREQUAL "components")
  find_package(dyadic 1.0 REQUIRED COMPONENTS hdf5 petsc)
elseif(WAY STREQUAL "fetch")
  include(FetchContent)
  FetchContent_Declare(dyadic GIT_REPOSITORY ${DYADIC_URL} GIT_TAG main)
  FetchContent_MakeAvailable(dyadic)
else()
  add_subdirectory(dyadic)
endif()

add_executable(first_example first_example.cpp)
target_link_libraries(first_example PRIVATE dyadic::dyadic)

if(TARGET dyadic::hdf5 AND TARGET dyadic::petsc)
  add_executable(backends backends.cpp)
  target_link_libraries(backends PRIVATE dyadic::hdf5 dyadic::petsc)
endif()
