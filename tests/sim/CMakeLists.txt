skerry_library(skerry_simulation network.cc simulated_node.cc)
target_link_libraries(skerry_simulation PUBLIC skerry_net)

add_executable(simulate
  faults.cc main.cc plan.cc progress.cc reads.cc scenario.cc site.cc world.cc
  clients/clocks.cc clients/deletes.cc clients/filling.cc clients/history.cc clients/keys.cc
  clients/large_values.cc clients/leases.cc clients/upgrades.cc
  clients/lists.cc clients/members.cc clients/mergeable_watch.cc clients/oracle.cc clients/space.cc
  clients/objects.cc clients/users.cc clients/waits.cc)
skerry_defaults(simulate)
target_compile_options(simulate PRIVATE -O1)
target_link_libraries(simulate PRIVATE skerry_simulation GTest::gtest)
add_test(NAME sim/FirstSeeds COMMAND simulate 0 200)
add_test(NAME sim/MoreSeeds COMMAND simulate 200 200)
