# Builds on its own against an installed Skerry, or within Skerry's build.
cmake_minimum_required(VERSION 3.25)
project(skerry_examples LANGUAGES CXX)

if(NOT TARGET skerry::crdt)
  find_package(skerry REQUIRED)
endif()

add_executable(engine_example engine.cc)
target_link_libraries(engine_example PRIVATE skerry::crdt)

add_executable(client_example client.cc)
target_link_libraries(client_example PRIVATE skerry::client)

# The server is built from source: see docs/value-types.md.
if(TARGET skerry::server)
  add_executable(deployment_server deployment_server.cc)
  target_link_libraries(deployment_server PRIVATE skerry::server)
endif()
