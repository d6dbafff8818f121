#include "tests/sim/site.h"

#include <algorithm>
#include <utility>

#include "persist/generations.h"

namespace skerry::test {

class Site::Tapped final : public persist::Persister {
 public:
  Tapped(Site& site, std::unique_ptr<Persister> inner) : site_(&site), inner_(std::move(inner)) {}

  Status replay(const Reader& read) override { return inner_->replay(read); }
  Status append(std::string_view record) override {
    site_->on_append(record);
    return inner_->append(record);
  }
  Result<std::unique_ptr<persist::Checkpoint>> begin_checkpoint() override {
    return inner_->begin_checkpoint();
  }
  void keep_reserve(std::uint64_t bytes) override { inner_->keep_reserve(bytes); }
  Usage usage() const override { return inner_->usage(); }

 private:
  Site* site_;
  std::unique_ptr<Persister> inner_;
};

Site::Site(Network& network, net::NodeOptions first_options)
    : options(std::move(first_options)),
      history(options.settings.retention.revisions),
      network_(&network) {
  options.peer_listen = {{options.name, 1}};
  options.first_identity = [this] { return identity.value(); };
  disk.capacity = std::size_t{1} << 40;
}

void Site::ask_to_join(const std::string& member) {
  kill();
  loop_ = network_->make_loop(name());
  asking_ = true;
  joining_ = std::make_unique<net::Joining>(*loop_, loop_->dial({member, 1}),
                                            net::Join{name(), member_named(name()).peer_urls},
                                            [this](Result<kv::Identity> told) {
                                              asking_ = false;
                                              if (told) {
                                                told->take_own_revisions(options.random());
                                                identity = std::move(*told);
                                              }
                                            });
}

Status Site::start() {
  kill();
  disk.mend();
  disk_harmed = false;
  loop_ = network_->make_loop(name());
  auto persister = persist::open_generations(
      disk.open(), persist::log_format(options.random(), [](const std::string&) {}));
  auto started = persister
                     ? net::Node::start(
                           *loop_, std::make_unique<Tapped>(*this, std::move(*persister)), options)
                     : persister.error();
  if (started) {
    node_ = std::move(*started);
    id = store().identity().member;
    history.connect(store());
  }
  return started.status();
}

void Site::kill() {
  history.disconnect();
  disk.fail_after(0);
  node_.reset();
  joining_.reset();
  loop_.reset();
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
