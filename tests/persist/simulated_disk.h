#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <ranges>
#include <set>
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

  // A write that needs more than is free writes what fits, and fails with Fault::kFull.
  std::size_t capacity = SIZE_MAX;
  std::size_t taken_by_others = 0;

  // A file that was removed takes its room until it is closed.
  std::size_t used_bytes() const {
    std::set<const Inode*> inodes;
    for (const auto& [name, inode] : names_) {
      inodes.insert(inode.get());
    }
    for (const auto& file : opened_) {
      if (const auto inode = file.lock()) {
        inodes.insert(inode->get());
      }
    }
    std::size_t bytes = set_aside_;
    for (const Inode* inode : inodes) {
      bytes += inode->current.size();
    }
    return bytes;
  }
  std::size_t free_bytes() const {
    return capacity == SIZE_MAX ? capacity
                                : capacity - std::min(capacity, taken_by_others + used_bytes());
  }
  // Sets the capacity so that this much is free now.
  void leave_room(std::size_t bytes) { capacity = taken_by_others + used_bytes() + bytes; }

  // As a copy of the directory would be, all of it synced.
  SimulatedDisk copy() const {
    SimulatedDisk other;
    for (const auto& [name, inode] : names_) {
      other.names_[name] = std::make_shared<Inode>(Inode{inode->current, inode->current});
    }
    other.synced_names_ = other.names_;
    other.capacity = capacity;
    other.taken_by_others = taken_by_others;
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
      inode->same_bytes = 0;
    }
  }

  std::string& bytes_of(const std::string& name) {
    names_.at(name)->same_bytes = 0;
    return names_.at(name)->current;
  }

 private:
  struct Inode {
    std::string current;
    std::string synced;
    std::size_t same_bytes = 0;  // Both are known to start with so many.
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
        : disk_(&disk), inode_(std::move(inode)) {
      std::erase_if(disk.opened_, [](const auto& file) { return file.expired(); });
      disk.opened_.emplace_back(handle_);
    }

    Result<std::uint64_t> size() override { return inode_->current.size(); }

    Status read(std::uint64_t offset, std::size_t size, std::string& out) override {
      out = inode_->current.substr(std::min(offset, inode_->current.size()), size);
      return {};
    }

    Status write(std::uint64_t offset, std::string_view bytes) override {
      const std::size_t limit =
          inode_->current.size() + std::min(disk_->free_bytes(), offset + bytes.size());
      const std::string_view fitting = bytes.substr(0, limit - std::min(limit, offset));
      const Status written = disk_->attempt([&] {
        if (!fitting.empty()) {
          inode_->current.resize(std::max(inode_->current.size(), offset + fitting.size()));
          inode_->current.replace(offset, fitting.size(), fitting);
          inode_->same_bytes = std::min(inode_->same_bytes, offset);
        }
      });
      return written && fitting.size() < bytes.size()
                 ? Error{Fault::kFull, "the simulated disk is full"}
                 : written;
    }

    Status truncate(std::uint64_t size) override {
      return disk_->attempt([&] {
        inode_->current.resize(size);
        inode_->same_bytes = std::min(inode_->same_bytes, size);
      });
    }

    Status sync() override {
      return disk_->attempt([&] {
        inode_->synced.resize(inode_->same_bytes);
        inode_->synced.append(inode_->current, inode_->same_bytes);
        inode_->same_bytes = inode_->current.size();
      });
    }

   private:
    SimulatedDisk* disk_;
    std::shared_ptr<Inode> inode_;
    std::shared_ptr<std::shared_ptr<Inode>> handle_ =
        std::make_shared<std::shared_ptr<Inode>>(inode_);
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
    std::uint64_t free_bytes() const override { return disk_->free_bytes(); }
    std::uint64_t set_aside(std::string_view /*name*/, std::uint64_t bytes) override {
      disk_->set_aside_ = 0;
      return disk_->set_aside_ = std::min<std::uint64_t>(bytes, disk_->free_bytes());
    }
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
  std::size_t set_aside_ = 0;
  std::vector<std::weak_ptr<std::shared_ptr<Inode>>> opened_;  // One for each open File.
};

}  // namespace skerry::test
