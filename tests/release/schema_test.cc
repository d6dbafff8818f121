// The schema only grows: all that the compiler says of a released one, it says of today's.

#include <capnp/any.h>
#include <capnp/message.h>
#include <capnp/schema.capnp.h>
#include <capnp/serialize.h>
#include <gtest/gtest.h>
#include <kj/encoding.h>
#include <kj/io.h>

#include <algorithm>
#include <filesystem>
#include <iterator>
#include <set>
#include <string>
#include <vector>

#include "tests/support/process.h"

namespace skerry::test {
namespace {

namespace schema = capnp::schema;

// Each is a sentence that starts with the name of what it is about.
using Facts = std::set<std::string>;

template <typename... Parts>
std::string text(const Parts&... parts) {
  return kj::str(parts...).cStr();
}

// With its bytes, since a struct or a list prints as opaque.
std::string text_of(schema::Value::Reader value) {
  return text(value, " ", kj::encodeHex(capnp::canonicalize(value).asBytes()));
}

void add_field(const std::string& owner, schema::Field::Reader field, Facts& facts) {
  const std::string name = owner + "." + field.getName().cStr();
  facts.insert(name + text(" has ordinal ", field.getOrdinal()));
  facts.insert(name + text(" has union tag ", field.getDiscriminantValue()));
  if (field.isGroup()) {
    facts.insert(name + text(" is group ", field.getGroup().getTypeId()));
    return;
  }
  const auto slot = field.getSlot();
  facts.insert(name + text(" has type ", slot.getType(), " at offset ", slot.getOffset()));
  facts.insert(name + " has default " + text_of(slot.getDefaultValue()));
}

void add_interface(const std::string& name, schema::Node::Interface::Reader interface,
                   Facts& facts) {
  unsigned ordinal = 0;
  for (const auto method : interface.getMethods()) {
    facts.insert(name + text(".", method.getName(), " is method ", ordinal++, " from ",
                             method.getParamStructType(), " to ", method.getResultStructType()));
  }
  for (const auto base : interface.getSuperclasses()) {
    facts.insert(name + text(" extends ", base.getId()));
  }
}

void add_node(schema::Node::Reader node, Facts& facts) {
  const std::string name = node.getDisplayName().cStr();
  facts.insert(name + text(" has id ", node.getId()));
  for (const auto annotation : node.getAnnotations()) {
    facts.insert(name + text(" is annotated ", annotation));
  }
  if (node.isStruct()) {
    if (node.getStruct().getDiscriminantCount() > 0) {
      facts.insert(name + text(" has its union tag at ", node.getStruct().getDiscriminantOffset()));
    }
    for (const auto field : node.getStruct().getFields()) {
      add_field(name, field, facts);
    }
  } else if (node.isEnum()) {
    unsigned ordinal = 0;
    for (const auto enumerant : node.getEnum().getEnumerants()) {
      facts.insert(name + text(".", enumerant.getName(), " is enumerant ", ordinal++));
    }
  } else if (node.isInterface()) {
    add_interface(name, node.getInterface(), facts);
  } else if (node.isConst()) {
    facts.insert(name + " is " + text_of(node.getConst().getValue()));
  }
}

Facts facts_of(const std::string& source) {
  const Scratch scratch;
  scratch.write("skerry.capnp", source);
  const std::string compiled =
      output_of({"env", "-C", scratch.path(""), "capnp", "compile", "-o-", "skerry.capnp"});
  kj::ArrayInputStream bytes(kj::arrayPtr(compiled.data(), compiled.size()).asBytes());
  capnp::InputStreamMessageReader message(bytes);
  Facts facts;
  for (const auto node : message.getRoot<schema::CodeGeneratorRequest>().getNodes()) {
    if (node.getDisplayName().startsWith("skerry.capnp")) {
      add_node(node, facts);
    }
  }
  return facts;
}

// A line for each fact that no longer holds.
std::string lost_between(const std::string& released, const std::string& present) {
  std::vector<std::string> lost;
  std::ranges::set_difference(facts_of(released), facts_of(present), std::back_inserter(lost));
  std::string lines;
  for (const std::string& fact : lost) {
    lines += fact + "\n";
  }
  return lines;
}

TEST(Schema, OnlyGrows) {
  const std::string present = read_file(SKERRY_SOURCE_DIR "/rpc/capnp/skerry.capnp");
  int releases = 0;
  for (const auto& entry :
       std::filesystem::directory_iterator(SKERRY_SOURCE_DIR "/tests/release")) {
    if (std::filesystem::exists(entry.path() / "commit")) {
      ++releases;
      EXPECT_EQ(lost_between(read_file(entry.path() / "skerry.capnp"), present), "")
          << "since " << entry.path().filename();
    }
  }
  EXPECT_GT(releases, 0);
}

const std::string kSample = R"(@0xe9557f29491cf3ca;
  interface Store { get @0 (key :Data) -> Reply; put @1 () -> (); }
  struct Reply {
    wait @0 :UInt32 = 5000; size @1 :UInt32; tags @2 :List(Text) = ["a"];
    union { none @3 :Void; code @4 :Code; }
    last @5 :Bool;
  }
  enum Code { good @0; bad @1; })";

std::string lost_by_edit(const std::string& from, const std::string& to) {
  return lost_between(kSample, std::string(kSample).replace(kSample.find(from), from.size(), to));
}

TEST(Schema, AnythingElseIsCaught) {
  const auto caught = [](const std::string& from, const std::string& to, const std::string& fact) {
    EXPECT_PRED_FORMAT2(testing::IsSubstring, fact, lost_by_edit(from, to));
  };
  caught("3ca;", "3cb;", "skerry.capnp has id");
  caught("enum Code", "enum Code @0xe9557f29491cf3cb", "Code has id");
  caught("last @5 :Bool;", "", "Reply.last has ordinal");
  caught("size @1", "length @1", "Reply.size has ordinal");
  caught("@0 :UInt32 = 5000; size @1", "@1 :UInt32 = 5000; size @0", "Reply.size has ordinal");
  caught("size @1 :UInt32", "size @1 :Int32", "Reply.size has type");
  caught("List(Text)", "List(Data)", "Reply.tags has type");
  caught("5000", "6000", "Reply.wait has default");
  caught("\"a\"", "\"b\"", "Reply.tags has default");
  caught(":Code; }\n    last @5 :Bool;", ":Code; last @5 :Bool; }", "Reply.last has union tag");
  caught("put @1 () -> ();", "", "Store.put is method");
  caught("-> Reply", "-> ()", "Store.get is method");
  caught("key :Data", "name :Data", "get$Params.key has ordinal");
  caught("bad @1;", "", "Code.bad is enumerant");
  caught("good @0; bad @1", "good @1; bad @0", "Code.good is enumerant");
}

TEST(Schema, GrowthIsNotCaught) {
  EXPECT_EQ(lost_by_edit("last @5 :Bool;", "last @5 :Bool; more @6 :Text;"), "");
  EXPECT_EQ(lost_by_edit("none @3 :Void;", "other @6 :Data; none @3 :Void;"), "");
  EXPECT_EQ(lost_by_edit("key :Data", "key :Data, limit :UInt32"), "");
  EXPECT_EQ(lost_by_edit("put @1", "scan @2 () -> (); put @1"), "");
  EXPECT_EQ(lost_by_edit("bad @1; }", "bad @1; worse @2; } struct New {}  # A comment."), "");
}

}  // namespace
}  // namespace skerry::test
