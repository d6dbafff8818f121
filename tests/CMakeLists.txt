find_package(GTest CONFIG REQUIRED)
find_package(rapidcheck CONFIG REQUIRED)
include(GoogleTest)

add_subdirectory(sim)

# Tests spend their time in the product or in the compiler, not in their own code.
add_compile_options(-O0)
add_compile_definitions(
  SKERRY_SOURCE_DIR="${PROJECT_SOURCE_DIR}" SKERRY_BUILD_DIR="${PROJECT_BINARY_DIR}")

skerry_library(skerry_test_support
  support/cluster.cc support/grpc_client.cc support/http2_socket.cc support/process.cc
  support/scratch.cc support/servers.cc support/socket.cc)
target_link_libraries(skerry_test_support PUBLIC skerry_cli skerry_client GTest::gtest)
add_dependencies(skerry_test_support skerry)

add_library(faulty_disk MODULE support/faulty_disk.cc)
skerry_defaults(faulty_disk)
add_dependencies(skerry_test_support faulty_disk)

# One program for each folder.
foreach(folder crdt persist kv net rpc system)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*_test.cc)
  add_executable(${folder}_test ${sources})
  skerry_defaults(${folder}_test)
  target_link_libraries(${folder}_test PRIVATE GTest::gtest_main)
  gtest_discover_tests(${folder}_test TEST_PREFIX ${folder}/ TEST_FILTER -Package*
    NO_PRETTY_VALUES PROPERTIES TIMEOUT 300)
endforeach()
# These run compilers or move much data, so a busy machine slows them many times over. Their limit
# is only there to end a hang.
gtest_discover_tests(system_test TEST_PREFIX system/ TEST_FILTER Package* PROPERTIES TIMEOUT 7200)

add_test(NAME bench/history
  COMMAND /usr/bin/python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/bench/history_test.py)
set_tests_properties(bench/history PROPERTIES ENVIRONMENT PYTHONPATH=${PROJECT_SOURCE_DIR}/bench)

target_link_libraries(crdt_test PRIVATE skerry_crdt rapidcheck)
target_link_libraries(kv_test PRIVATE skerry_kv)
target_link_libraries(net_test PRIVATE skerry_simulation)

# In every build, so that the compiler and the linter see it.
skerry_library(skerry_fuzzers fuzz/fuzz.cc)
target_link_libraries(skerry_fuzzers PUBLIC skerry_server skerry_simulation Boost::json GTest::gtest)
if(SKERRY_SANITIZE)
  target_compile_definitions(crdt_test PRIVATE SKERRY_SANITIZE)
  target_compile_definitions(kv_test PRIVATE SKERRY_SANITIZE)
else()
  add_dependencies(system_test manual client_example deployment_server engine_example)
endif()
if(SKERRY_FUZZ)
  add_executable(fuzz ../rpc/cli/common/duration.cc ../rpc/cli/commands/key_file.cc)
  target_compile_options(fuzz PRIVATE -O1 -fsanitize=fuzzer)
  target_link_libraries(fuzz PRIVATE skerry_fuzzers -fsanitize=fuzzer)
endif()
foreach(folder persist net rpc system)
  target_link_libraries(${folder}_test PRIVATE skerry_test_support)
endforeach()

add_subdirectory(release)
