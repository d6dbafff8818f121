#include <xxhash.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "crdt/base/bytes.h"
#include "persist/generations.h"
#include "tests/persist/simulated_disk.h"
#include "tests/support/results.h"
#include "tests/support/scratch.h"

namespace skerry::test {
namespace {

using Records = std::vector<std::string>;

struct OpenLog {
  static Result<OpenLog> on(std::unique_ptr<persist::Directory> directory) {
    OpenLog log;
    const auto warn = [warnings = log.warnings](const std::string& warning) {
      warnings->push_back(warning);
    };
    auto opened = persist::open_generations(std::move(directory), persist::log_format(42, warn));
    if (!opened) {
      return opened.error();
    }
    log.persister = std::move(*opened);
    const Status replayed = log.persister->replay([&](std::string_view record) {
      log.records.emplace_back(record);
      return Status();
    });
    if (!replayed) {
      return replayed.error();
    }
    return log;
  }

  std::unique_ptr<persist::Persister> persister;
  Records records;
  std::shared_ptr<Records> warnings = std::make_shared<Records>();
};

// Ends as a killed process does, with no mark of a clean stop.
void write_and_die(SimulatedDisk& disk, const Records& records) {
  {
    const OpenLog log = must(OpenLog::on(disk.open()));
    for (const std::string& record : records) {
      must(log.persister->append(record));
    }
    disk.fail_after(0);
  }
  disk.mend();
}

TEST(Log, KeepsRecordsInARealDirectoryThatItLocks) {
  const Scratch scratch;
  const std::string path = scratch.path("new/nested");
  const Records records{"one", std::string(3 << 20, 'x'), std::string(1, '\0')};
  {
    const OpenLog log = must(OpenLog::on(must(persist::open_directory(path))));
    for (const std::string& record : records) {
      must(log.persister->append(record));
    }
    EXPECT_TRUE(fails_with(persist::open_directory(path), "locked by another process"));
  }
  EXPECT_EQ(must(OpenLog::on(must(persist::open_directory(path)))).records, records);
  EXPECT_EQ(std::filesystem::status(path).permissions(), std::filesystem::perms::owner_all);
  EXPECT_TRUE(fails_with(persist::open_directory(path + "/changes-1.log"), "Not a directory"));
}

TEST(Log, DropsATailTornAtAnyByteAndGoesOn) {
  constexpr std::size_t kLastRecordBytes = 24 + 6;
  for (std::size_t lost = 1; lost < kLastRecordBytes; ++lost) {
    SimulatedDisk disk;
    write_and_die(disk, {"first", "second"});
    std::string& bytes = disk.bytes_of("changes-1.log");
    bytes.resize(bytes.size() - lost);
    {
      const OpenLog log = must(OpenLog::on(disk.open()));
      ASSERT_EQ(log.records, Records{"first"});
      EXPECT_CONTAINS(log.warnings->at(0), "offset 61");
      must(log.persister->append("3"));
    }
    ASSERT_EQ(must(OpenLog::on(disk.open())).records, (Records{"first", "3"}));
  }
}

TEST(Log, ATornRecordThatHoldsACopyOfTheLogIsStillJustTorn) {
  SimulatedDisk disk;
  write_and_die(disk, {"first", "second"});
  write_and_die(disk, {disk.bytes_of("changes-1.log") + "tail"});
  disk.bytes_of("changes-1.log").pop_back();
  EXPECT_EQ(must(OpenLog::on(disk.open())).records, (Records{"first", "second"}));
}

TEST(Log, AnyOtherDamagedByteStopsTheStartAndNamesThePlace) {
  SimulatedDisk disk;
  write_and_die(disk, {"first"});
  must(must(OpenLog::on(disk.open())).persister->append("last before a clean stop"));
  std::string& bytes = disk.bytes_of("changes-1.log");
  for (std::size_t at = 0; at < bytes.size() - 24; ++at) {
    bytes[at] ^= 1;
    const std::string damaged = bytes;
    const std::size_t record = at < 61 ? 32 : 61;
    ASSERT_TRUE(fails_with(OpenLog::on(disk.open()), "disk/changes-1.log is damaged at offset " +
                                                         std::to_string(at < 32 ? 0 : record)))
        << at;
    ASSERT_EQ(bytes, damaged);
    bytes[at] ^= 1;
  }
}

TEST(Log, RefusesALaterFormat) {
  SimulatedDisk disk;
  write_and_die(disk, {});
  ByteWriter header;
  header.raw("skerrylg");
  header.word(2);
  header.word(42);
  header.word(XXH3_64bits(header.view().data(), header.size()));
  disk.bytes_of("changes-1.log") = header.take();
  EXPECT_TRUE(fails_with(OpenLog::on(disk.open()), "has format 2"));
}

TEST(Log, AFailedSyncIsFinal) {
  SimulatedDisk disk;
  const OpenLog log = must(OpenLog::on(disk.open()));
  disk.fail_after(1);
  EXPECT_FALSE(log.persister->append("written but not synced"));
  disk.mend();
  EXPECT_FALSE(log.persister->append("after"));
}

TEST(Log, AFullDiskLeavesNoTraceAndTheRecordCanBeTriedAgain) {
  SimulatedDisk disk;
  {
    const OpenLog log = must(OpenLog::on(disk.open()));
    disk.leave_room(30);
    EXPECT_EQ(log.persister->append(std::string(100, 'x')).error().fault, Fault::kFull);
    disk.leave_room(1000);
    must(log.persister->append("fits"));
  }
  EXPECT_EQ(must(OpenLog::on(disk.open())).records, Records{"fits"});
}

TEST(Log, TheReserveIsThereForItsOwnWritesWhenSomethingElseHasFilledTheDisk) {
  SimulatedDisk disk;
  disk.capacity = 100'000;
  const OpenLog log = must(OpenLog::on(disk.open()));
  log.persister->keep_reserve(10'000);
  must(log.persister->append(std::string(50'000, 'x')));
  disk.taken_by_others = disk.free_bytes();
  EXPECT_EQ(log.persister->usage().room_bytes, 10'000);

  must(log.persister->append("a delete"));
  EXPECT_EQ(disk.free_bytes(), 0);
  const auto checkpoint = must(log.persister->begin_checkpoint());
  must(checkpoint->append(std::string(5'000, 'x')));
  must(checkpoint->commit());
  EXPECT_GT(log.persister->usage().room_bytes, 50'000);
  EXPECT_EQ(log.persister->usage().room_bytes - disk.free_bytes(), 10'000);
}

// Writes all that is known as a checkpoint, with an append in the middle of that.
bool checkpoint(persist::Persister& persister, Records& known, std::string& in_doubt) {
  const Records before = known;
  const auto begun = persister.begin_checkpoint();
  if (!begun || !persister.append(in_doubt = "during")) {
    return false;
  }
  known.push_back(in_doubt);
  return std::ranges::all_of(
             before, [&](const std::string& record) { return bool{(*begun)->append(record)}; }) &&
         (*begun)->commit();
}

// Runs until the disk gives out. `known` is what has been acknowledged or replayed.
void run_until_failure(SimulatedDisk& disk, Random& random, Records& known, std::string& in_doubt) {
  const Result<OpenLog> log = OpenLog::on(disk.open());
  if (!log) {
    ASSERT_TRUE(fails_with(log, "simulated disk failed"));
    return;
  }
  if (log->records.size() > known.size()) {
    known.push_back(in_doubt);
  }
  ASSERT_EQ(log->records, known);
  while (log->persister->append(in_doubt = random.bytes(1 + random.below(3000)))) {
    known.push_back(in_doubt);
    if (random.percent(20) && !checkpoint(*log->persister, known, in_doubt)) {
      return;
    }
  }
}

TEST(Log, NeverLosesWhatItAcknowledgedOrReplayedWhenPowerFails) {
  for (std::uint64_t seed = 0; seed < 500; ++seed) {
    SCOPED_TRACE("seed " + std::to_string(seed));
    Random random(seed);
    SimulatedDisk disk;
    Records known;
    std::string in_doubt;
    for (int life = 0; life < 12; ++life) {
      disk.fail_after(random.below(45));
      ASSERT_NO_FATAL_FAILURE(run_until_failure(disk, random, known, in_doubt));
      if (random.percent(60)) {  // Otherwise only the process died.
        disk.lose_power(random);
      }
    }
  }
}

}  // namespace
}  // namespace skerry::test
