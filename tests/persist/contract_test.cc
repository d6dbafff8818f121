// What all three back ends promise. The memory one forgets at a restart, and is otherwise the same.

#include <gtest/gtest.h>
#include <sys/resource.h>

#include <csignal>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <tuple>
#include <vector>

#include "rpc/server/data_directory.h"
#include "tests/support/results.h"
#include "tests/support/scratch.h"

namespace skerry::test {
namespace {

using Records = std::vector<std::string>;
using rpc::PersisterKind;

class Contract : public testing::TestWithParam<PersisterKind> {
 protected:
  Records reopen() {
    persister.reset();
    persister = must(rpc::open_data_directory(scratch.path("data"), GetParam()));
    Records records;
    must(persister->replay([&](std::string_view record) {
      records.emplace_back(record);
      return Status();
    }));
    return records;
  }

  static Records kept(const Records& records) {
    return GetParam() == PersisterKind::kMemory ? Records() : records;
  }

  Scratch scratch;
  std::unique_ptr<persist::Persister> persister;
};

TEST_P(Contract, AWriteThatIsCutShortForLackOfRoomCanBeTriedAgain) {
  reopen();
  must(persister->append("before"));
  const std::string large(500'000, 'x');
  rlimit limit{};
  ::getrlimit(RLIMIT_FSIZE, &limit);
  const rlimit small{200'000, limit.rlim_max};
  const auto handler = std::signal(SIGXFSZ, SIG_IGN);
  ::setrlimit(RLIMIT_FSIZE, &small);
  const Status appended = persister->append(large);
  ::setrlimit(RLIMIT_FSIZE, &limit);
  std::ignore = std::signal(SIGXFSZ, handler);

  EXPECT_EQ(!appended && appended.error().fault == Fault::kFull,
            GetParam() != PersisterKind::kMemory);
  must(persister->append(large));
  EXPECT_EQ(reopen(), kept({"before", large}));
}

TEST_P(Contract, ReplaysRecordsOfAnySizeInOrder) {
  EXPECT_EQ(reopen(), Records());
  Records records{std::string(1, '\0'), std::string(40 << 20, 'x')};
  for (int i = 0; i < 300; ++i) {
    records.push_back(std::to_string(i));
  }
  for (const std::string& record : records) {
    must(persister->append(record));
  }
  EXPECT_TRUE(reopen() == kept(records));
}

TEST_P(Contract, ACheckpointReplacesWhatCameBeforeItAndFreesTheSpace) {
  reopen();
  must(persister->append(std::string(1 << 20, 'x')));
  auto checkpoint = must(persister->begin_checkpoint());
  must(persister->append("during"));
  must(checkpoint->append("summary"));
  must(checkpoint->commit());
  checkpoint.reset();
  must(persister->append("after"));
  EXPECT_LT(persister->usage().checkpoint_bytes + persister->usage().log_bytes, 100'000);
  EXPECT_EQ(reopen(), kept({"summary", "during", "after"}));
}

TEST_P(Contract, ACheckpointThatIsNotCommittedHasNoEffect) {
  reopen();
  must(persister->append("before"));
  must(must(persister->begin_checkpoint())->append("abandoned"));
  must(persister->append("after"));
  EXPECT_EQ(reopen(), kept({"before", "after"}));
}

INSTANTIATE_TEST_SUITE_P(All, Contract,
                         testing::Values(PersisterKind::kLog, PersisterKind::kLmdb,
                                         PersisterKind::kMemory));

class OnDisk : public Contract {};
INSTANTIATE_TEST_SUITE_P(All, OnDisk, testing::Values(PersisterKind::kLog, PersisterKind::kLmdb));

TEST_P(OnDisk, DamageAMissingFileAndTheOtherBackEndAreRefused) {
  reopen();
  must(persister->append("a needle in the data"));
  must(persister->begin_checkpoint());
  persister.reset();
  const bool is_log = GetParam() == PersisterKind::kLog;
  EXPECT_TRUE(
      fails_with(rpc::open_data_directory(scratch.path("data"),
                                          is_log ? PersisterKind::kLmdb : PersisterKind::kLog),
                 "was written with --persister"));

  const std::string name = is_log ? "data/changes-1.log" : "data/changes-1.lmdb";
  const auto replay = [&] {
    return must(rpc::inspect_data_directory(scratch.path("data")))->replay([](std::string_view) {
      return Status();
    });
  };
  EXPECT_EQ(std::filesystem::status(scratch.path(name)).permissions(),
            std::filesystem::perms(0600));
  std::string bytes = read_file(scratch.path(name));
  bytes[bytes.find("needle")] = 'N';
  scratch.write(name, bytes);
  EXPECT_TRUE(fails_with(replay(), name + " is damaged"));
  std::filesystem::remove(scratch.path(name));
  EXPECT_TRUE(fails_with(replay(), name + " is missing"));
}

}  // namespace
}  // namespace skerry::test
