skerry_library(skerry_simulation network.cc)
target_link_libraries(skerry_simulation PUBLIC skerry_net)

add_executable(simulate main.cc scenario.cc clients/history.cc clients/oracle.cc)
skerry_defaults(simulate)
target_compile_options(simulate PRIVATE -O1)
target_link_libraries(simulate PRIVATE skerry_simulation GTest::gtest)
add_test(NAME sim/FirstSeeds COMMAND simulate 0 200)
add_test(NAME sim/MoreSeeds COMMAND simulate 200 200)
