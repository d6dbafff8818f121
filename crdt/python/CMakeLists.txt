# The extension module of the Python package. pip runs this; Skerry's own build does not.
cmake_minimum_required(VERSION 3.25)
project(skerry_python LANGUAGES NONE)

get_filename_component(checkout ../.. ABSOLUTE)
if(NOT EXISTS ${checkout}/crdt/CMakeLists.txt)
  message(FATAL_ERROR "skerry_crdt builds only within a checkout of Skerry: give pip the folder "
    "crdt/python there, or a git URL that ends in #subdirectory=crdt/python.")
endif()

# The engine's build finds most of these again, but cannot say what to install.
function(require found what)
  if(NOT ${found})
    message(FATAL_ERROR "skerry_crdt is compiled, and ${what} was not found. On Debian 12:\n"
      "  apt install g++ pkgconf python3-dev libboost1.81-dev libssl-dev libxxhash-dev libzstd-dev")
  endif()
endfunction()

include(CheckLanguage)
check_language(CXX)
require(CMAKE_CXX_COMPILER "a C++ compiler")
enable_language(CXX)
find_package(Python 3.11 QUIET COMPONENTS Interpreter Development.Module)
require(Python_FOUND "Python.h")
find_package(Boost 1.81 CONFIG QUIET)
require(Boost_FOUND "Boost 1.81 or later")
find_package(OpenSSL QUIET)
require(OpenSSL_FOUND "OpenSSL")
find_package(PkgConfig QUIET)
require(PkgConfig_FOUND "pkg-config")
foreach(library libzstd libxxhash)
  pkg_check_modules(${library} QUIET ${library})
  require(${library}_FOUND ${library})
endforeach()
find_package(nanobind CONFIG REQUIRED)

set(SKERRY_CLIENT OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
# Calls within the engine can be inlined only if no other library may replace them.
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
add_subdirectory(${checkout} skerry)
set_target_properties(skerry_crdt PROPERTIES UNITY_BUILD ON)

nanobind_add_module(_engine NOMINSIZE NB_SUPPRESS_WARNINGS convert.cc handles.cc module.cc timer.cc)
skerry_defaults(_engine)
set_target_properties(_engine PROPERTIES UNITY_BUILD ON)
target_include_directories(_engine PRIVATE ${checkout})
target_link_libraries(_engine PRIVATE skerry::crdt)
install(TARGETS _engine LIBRARY DESTINATION skerry_crdt)
