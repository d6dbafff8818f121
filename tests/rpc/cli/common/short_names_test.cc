#include "rpc/cli/common/short_names.h"

#include <gtest/gtest.h>

#include <string>

#include "rpc/cli/common/change_names.h"
#include "tests/support/results.h"

namespace skerry::test {
namespace {

crdt::ChangeId change_that_begins(std::string digits) {
  digits.resize(2 * crdt::Hash::kBytes, '0');
  return must(cli::parse_full_name(digits + ".1.1"));
}

TEST(ShortNames, GrowOnlyForChangesThatLookAlike) {
  EXPECT_EQ(
      cli::ShortNames().of({change_that_begins("12345678a1"), change_that_begins("12345679"),
                            change_that_begins("12345678b"), change_that_begins("12345678a2")}),
      "12345678a1,12345679,12345678b,12345678a2");
}

TEST(ShortNames, OneThatHasBeenPrintedStaysAndALaterOneDiffers) {
  cli::ShortNames names;
  const crdt::Hash first = change_that_begins("12345678a").hash;
  EXPECT_EQ(names.of(first), "12345678");
  EXPECT_EQ(names.of(change_that_begins("12345678b").hash), "12345678b");
  EXPECT_EQ(names.of(first), "12345678");
}

}  // namespace
}  // namespace skerry::test
