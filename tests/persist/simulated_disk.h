#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <ranges>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "persist/files.h"
#include "tests/support/random.h"

namespace skerry::test {

// One directory in memory, which can lose power. It must outlive what is opened on it.
class SimulatedDisk {
 public:
  std::unique_ptr<persist::Directory> open() { return std::make_unique<Directory>(*this); }

  // Lets this many more writes, syncs and the like succeed, and fails all after them.
  void fail_after(std::size_t operations) { allowed_ = operations; }
  void mend() { allowed_ = SIZE_MAX; }
  void leave_room(std::size_t bytes) { room_ = bytes; }

  // As a copy of the directory would be, all of it synced.
  SimulatedDisk copy() const {
    SimulatedDisk other;
    for (const auto& [name, inode] : names_) {
      other.names_[name] = std::make_shared<Inode>(Inode{inode->current, inode->current});
    }
    other.synced_names_ = other.names_;
    return other;
  }

  // Each unsynced sector, length and directory entry is kept or lost at random.
  void lose_power(Random& random) {
    constexpr std::size_t kSector = 512;
    names_ = synced_names_ = random.percent(50) ? names_ : synced_names_;
    for (const auto& [name, inode] : names_) {
      const auto [least, most] = std::minmax({inode->synced.size(), inode->current.size()});
      const std::size_t size = random.percent(50) ? most : least + random.below(most - least + 1);
      inode->synced.resize(size);
      for (std::size_t at = 0; at < std::min(size, inode->current.size()); at += kSector) {
        if (random.percent(70)) {
          inode->current.copy(&inode->synced[at], std::min(kSector, size - at), at);
        }
      }
      inode->current = inode->synced;
    }
  }

  std::string& bytes_of(const std::string& name) { return names_.at(name)->current; }

 private:
  struct Inode {
    std::string current;
    std::string synced;
  };
  using Names = std::map<std::string, std::shared_ptr<Inode>, std::less<>>;

  template <typename Effect>
  Status attempt(const Effect& effect) {
    if (allowed_ == 0) {
      return Error{Fault::kSystem, "the simulated disk failed"};
    }
    --allowed_;
    effect();
    return {};
  }

  class File final : public persist::File {
   public:
    File(SimulatedDisk& disk, std::shared_ptr<Inode> inode)
        : disk_(&disk), inode_(std::move(inode)) {}

    Result<std::uint64_t> size() override { return inode_->current.size(); }

    Status read(std::uint64_t offset, std::size_t size, std::string& out) override {
      out = inode_->current.substr(std::min(offset, inode_->current.size()), size);
      return {};
    }

    Status write(std::uint64_t offset, std::string_view bytes) override {
      const std::string_view fitting = bytes.substr(0, disk_->room_);
      const Status written = disk_->attempt([&] {
        inode_->current.resize(std::max(inode_->current.size(), offset + fitting.size()));
        inode_->current.replace(offset, fitting.size(), fitting);
      });
      return written && fitting.size() < bytes.size()
                 ? Error{Fault::kFull, "the simulated disk is full"}
                 : written;
    }

    Status truncate(std::uint64_t size) override {
      return disk_->attempt([&] { inode_->current.resize(size); });
    }

    Status sync() override {
      return disk_->attempt([&] { inode_->synced = inode_->current; });
    }

   private:
    SimulatedDisk* disk_;
    std::shared_ptr<Inode> inode_;
  };

  class Directory final : public persist::Directory {
   public:
    explicit Directory(SimulatedDisk& disk) : disk_(&disk) {}

    std::string path_of(std::string_view name) const override {
      return "disk/" + std::string(name);
    }

    Result<std::unique_ptr<persist::File>> open(std::string_view name) override {
      const auto found = disk_->names_.find(name);
      return found == disk_->names_.end() ? nullptr : std::make_unique<File>(*disk_, found->second);
    }

    Result<std::unique_ptr<persist::File>> create(std::string_view name) override {
      const Status made =
          disk_->attempt([&] { disk_->names_[std::string(name)] = std::make_shared<Inode>(); });
      return made ? open(name) : made.error();
    }

    Status rename(std::string_view from, std::string_view to) override {
      return disk_->attempt([&] {
        disk_->names_[std::string(to)] = disk_->names_.extract(std::string(from)).mapped();
      });
    }

    Status remove(std::string_view name) override {
      return disk_->attempt([&] { disk_->names_.erase(std::string(name)); });
    }
    Result<std::vector<std::string>> list() override {
      const auto names = std::views::keys(disk_->names_);
      return std::vector<std::string>(names.begin(), names.end());
    }
    std::uint64_t free_bytes() const override { return disk_->room_; }
    std::uint64_t max_file_bytes() const override { return UINT64_MAX; }
    Status sync() override {
      return disk_->attempt([&] { disk_->synced_names_ = disk_->names_; });
    }

   private:
    SimulatedDisk* disk_;
  };

  Names names_;
  Names synced_names_;
  std::size_t allowed_ = SIZE_MAX;
  std::size_t room_ = SIZE_MAX;
};

}  // namespace skerry::test
