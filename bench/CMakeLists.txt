find_package(benchmark CONFIG REQUIRED)

add_executable(skerry_bench
  allocations.cc commit_bench.cc memory_bench.cc mesh_bench.cc stage_sampler.cc stages_bench.cc
  store_bench.cc sync_bench.cc)
skerry_defaults(skerry_bench)
set_source_files_properties(allocations.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_link_libraries(skerry_bench PRIVATE skerry_simulation benchmark::benchmark_main mimalloc)

add_executable(relay relay.cc)
skerry_defaults(relay)
target_link_libraries(relay PRIVATE skerry_net)
