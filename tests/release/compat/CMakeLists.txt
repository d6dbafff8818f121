# Builds a release's own `skerry`, and its frozen client against its own library.
cmake_minimum_required(VERSION 3.25)
project(released LANGUAGES CXX)

set(SKERRY_SERVER ON)
set(CMAKE_UNITY_BUILD ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 20)
add_subdirectory(${RELEASED_SOURCE} skerry)

add_executable(client ${RELEASED_CLIENT})
target_link_libraries(client PRIVATE skerry::client)
