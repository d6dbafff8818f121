# Each release's programs, built against this tree as a user would build them. They cannot be
# edited, so neither a warning nor the linter may fail them.
file(GLOB programs CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} [0-9]*/*.cc)
set(library_of_engine skerry::crdt)
set(library_of_client skerry::client)
set(library_of_refusals skerry::client)
set(library_of_server skerry::server)
foreach(program IN LISTS programs)
  cmake_path(GET program PARENT_PATH release)
  cmake_path(GET program STEM name)
  set(target release_${release}_${name})
  add_executable(${target} ${program})
  target_link_libraries(${target} PRIVATE ${library_of_${name}})
  set_target_properties(${target} PROPERTIES
    OUTPUT_NAME ${name} RUNTIME_OUTPUT_DIRECTORY ${release}
    COMPILE_WARNING_AS_ERROR OFF EXPORT_COMPILE_COMMANDS OFF)
endforeach()

add_executable(schema_test schema_test.cc)
skerry_defaults(schema_test)
target_link_libraries(schema_test PRIVATE skerry_test_support PkgConfig::capnp GTest::gtest_main)
gtest_discover_tests(schema_test TEST_PREFIX release/ PROPERTIES TIMEOUT 300)

find_package(Python3 3.11 REQUIRED COMPONENTS Interpreter)
foreach(name commands frozen programs serve)
  add_test(NAME release/${name} COMMAND Python3::Interpreter -B -m unittest ${name}_test
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  set_tests_properties(release/${name} PROPERTIES
    ENVIRONMENT SKERRY_BUILD_DIR=${PROJECT_BINARY_DIR} TIMEOUT 300)
endforeach()
