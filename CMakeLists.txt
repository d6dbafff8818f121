cmake_minimum_required(VERSION 3.25)
project(skerry VERSION 0.2.0 LANGUAGES CXX
  DESCRIPTION "A multi-master key-value store for edge sites")

option(SKERRY_CLIENT "Offer the client library, and not the engine alone" ON)
option(SKERRY_SERVER "Offer the store and the program" ${PROJECT_IS_TOP_LEVEL})
option(SKERRY_TESTS "Build the tests and benchmarks" OFF)
option(SKERRY_SANITIZE "Build with ASan and UBSan" OFF)
option(SKERRY_FUZZ "Build for libFuzzer; needs Clang and SKERRY_SANITIZE" OFF)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
if(PROJECT_IS_TOP_LEVEL)
  set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
  # Most of the compiler's and the linter's time goes on the headers of dependencies.
  option(CMAKE_UNITY_BUILD "Compile several sources as one unit" ON)
  set(CMAKE_UNITY_BUILD_BATCH_SIZE 20)
else()
  # In another's build, only what it links to is compiled.
  set_directory_properties(PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
if(SKERRY_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -gline-tables-only)
  add_link_options(-fsanitize=address,undefined)
endif()

# Includes are spelled from the top of the tree, for written and generated headers alike.
function(skerry_defaults target)
  target_compile_features(${target} PUBLIC cxx_std_20)
  target_include_directories(${target} PUBLIC $<BUILD_INTERFACE:${skerry_SOURCE_DIR}>)
  target_include_directories(${target} SYSTEM PUBLIC $<BUILD_INTERFACE:${skerry_BINARY_DIR}/generated>)
  target_compile_options(${target} PRIVATE
    -Wall -Wextra -Wpedantic -Wconversion -Wsign-conversion -Wno-missing-field-initializers
    # GCC 12 reports faults that cannot happen in inlined small_vector, string and KJ code.
    $<$<CXX_COMPILER_ID:GNU>:-Wno-stringop-overread -Wno-stringop-overflow -Wno-restrict
      -Wno-maybe-uninitialized>
    # It also takes the sources of a unity build for headers.
    $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>
    # libstdc++ 12 calls a function that it has deprecated itself.
    $<$<CXX_COMPILER_ID:Clang>:-Wno-deprecated-declarations>)
endfunction()

function(skerry_library target)
  add_library(${target} STATIC ${ARGN})
  skerry_defaults(${target})
  if(SKERRY_FUZZ)
    target_compile_options(${target} PRIVATE -O1 -fsanitize=fuzzer-no-link)
  endif()
endfunction()

# Makes `target` one that users link as skerry::`name`, with the header in the folder `include`.
function(skerry_publish target name)
  add_library(skerry::${name} ALIAS ${target})
  set_target_properties(${target} PROPERTIES EXPORT_NAME ${name})
  target_include_directories(${target} PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
endfunction()

# A library of the code generated from one schema in the current folder.
function(skerry_capnp_schema target schema)
  file(RELATIVE_PATH folder ${PROJECT_SOURCE_DIR} ${CMAKE_CURRENT_SOURCE_DIR})
  set(out ${PROJECT_BINARY_DIR}/generated)
  add_custom_command(
    OUTPUT ${out}/${folder}/${schema}.c++ ${out}/${folder}/${schema}.h
    COMMAND ${CAPNP_TOOL} compile -oc++:${out}
            --src-prefix=${PROJECT_SOURCE_DIR} ${CMAKE_CURRENT_SOURCE_DIR}/${schema}
    DEPENDS ${schema})
  add_library(${target} STATIC ${out}/${folder}/${schema}.c++)
  target_link_libraries(${target} PUBLIC PkgConfig::capnp)
endfunction()

file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/generated)

find_package(Boost 1.81 CONFIG REQUIRED)
find_package(OpenSSL REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(zstd REQUIRED IMPORTED_TARGET libzstd)
pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET libxxhash)
add_subdirectory(crdt)

if(SKERRY_SERVER)
  find_package(Boost 1.81 CONFIG REQUIRED COMPONENTS json)
  find_package(CLI11 CONFIG REQUIRED)
  find_package(Protobuf REQUIRED)
  find_package(mimalloc CONFIG REQUIRED)
  pkg_check_modules(crypt REQUIRED IMPORTED_TARGET libxcrypt)
  pkg_check_modules(lmdb REQUIRED IMPORTED_TARGET lmdb)
  pkg_check_modules(nghttp2 REQUIRED IMPORTED_TARGET libnghttp2)
  pkg_check_modules(prometheus REQUIRED IMPORTED_TARGET prometheus-cpp-core)
  pkg_check_modules(yaml REQUIRED IMPORTED_TARGET yaml-cpp)
  pkg_check_modules(zlib REQUIRED IMPORTED_TARGET zlib)
  add_subdirectory(persist)
  add_subdirectory(kv)
endif()

if(SKERRY_CLIENT OR SKERRY_SERVER)
  find_package(spdlog CONFIG REQUIRED)
  find_package(Threads REQUIRED)
  # Debian's CMake package for Cap'n Proto points at tools that are not there.
  pkg_check_modules(capnp REQUIRED IMPORTED_TARGET capnp-rpc)
  find_program(CAPNP_TOOL capnp REQUIRED)
  if(capnp_VERSION VERSION_LESS 1)
    target_compile_options(PkgConfig::capnp INTERFACE
      "SHELL:-include ${PROJECT_SOURCE_DIR}/net/capnp/kj_on_clang.h")
  endif()
  add_subdirectory(net)
  add_subdirectory(rpc)
endif()

if(PROJECT_IS_TOP_LEVEL)
  include(rpc/package/install.cmake)
endif()

if(SKERRY_TESTS)
  enable_testing()
  add_subdirectory(bench)
  add_subdirectory(docs/examples)
  add_subdirectory(tests)
endif()
