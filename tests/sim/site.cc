#include "tests/sim/site.h"

#include <algorithm>
#include <utility>

namespace skerry::test {

Site::Site(Network& network, net::NodeOptions first_options)
    : SimulatedNode(network, std::move(first_options)),
      history(options.settings.retention.revisions) {
  options.first_identity = [this] { return identity.value(); };
  disk.capacity = std::size_t{1} << 40;
}

void Site::ask_to_join(const std::string& member) {
  shut_down();
  joining_loop_ = network_->make_loop(name());
  asking_ = true;
  joining_ = std::make_unique<net::Joining>(*joining_loop_, joining_loop_->dial({member, 1}),
                                            net::Join{name(), member_named(name()).peer_urls},
                                            [this](Result<kv::Identity> told) {
                                              asking_ = false;
                                              if (told) {
                                                told->take_own_revisions(options.random());
                                                identity = std::move(*told);
                                              }
                                            });
}

Status Site::boot() {
  shut_down();
  disk_harmed = false;
  Status started = start();
  if (started) {
    id = store().identity().member;
    history.connect(store());
  }
  return started;
}

void Site::shut_down() {
  history.disconnect();
  kill();
  joining_.reset();
  joining_loop_.reset();
  serving = asking_ = false;
}

std::size_t Site::stored_bytes() {
  const Result<std::vector<std::string>> files = disk.open()->list();
  std::size_t bytes = 0;
  for (const std::string& file : *files) {
    bytes += disk.bytes_of(file).size();
  }
  return bytes;
}

void Site::fill_disk(std::size_t bytes_left) {
  disk.taken_by_others += disk.free_bytes() - std::min(disk.free_bytes(), bytes_left);
  filled_until_ = net::Instant::max();
}

void Site::free_disk() {
  disk.taken_by_others = 0;
  filled_until_ = std::min(filled_until_, network_->now());
}

}  // namespace skerry::test
