#pragma once

// A client for each subject. The top of each one's source says what it checks.

#include <memory>

#include "tests/sim/world.h"

namespace skerry::test {

std::unique_ptr<Client> make_filling_client(World& world);
std::unique_ptr<Client> make_keys_client(World& world);
std::unique_ptr<Client> make_clocks_client(World& world);
std::unique_ptr<Client> make_deletes_client(World& world);
std::unique_ptr<Client> make_upgrades_client(World& world);
std::unique_ptr<Client> make_large_values_client(World& world);
std::unique_ptr<Client> make_leases_client(World& world);
std::unique_ptr<Client> make_lists_client(World& world);
std::unique_ptr<Client> make_members_client(World& world);
std::unique_ptr<Client> make_mergeable_watch_client(World& world);
std::unique_ptr<Client> make_objects_client(World& world);
std::unique_ptr<Client> make_space_client(World& world);
std::unique_ptr<Client> make_users_client(World& world);
std::unique_ptr<Client> make_waits_client(World& world);

}  // namespace skerry::test
