find_package(benchmark CONFIG REQUIRED)

add_executable(skerry_bench commit_bench.cc memory_bench.cc)
skerry_defaults(skerry_bench)
target_link_libraries(skerry_bench PRIVATE skerry_kv benchmark::benchmark_main mimalloc)
