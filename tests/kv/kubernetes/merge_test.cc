#include <gtest/gtest.h>

#include <random>
#include <set>
#include <string>
#include <vector>

#include "tests/kv/kubernetes/objects.h"

namespace skerry::test {
namespace {

class Objects : public KubernetesSites {
 protected:
  const std::string first = object("Pod", "'spec':{'b':1,'a':1}");
  const std::string edited = object("Pod", "'spec':{'b':2,'a':1}");
  const std::string protobuf{"k8s\0\n\xff", 6};
};
INSTANTIATE_TEST_SUITE_P(Kubernetes, Objects, both_models());

TEST_P(Objects, ComeBackAsTheirExactBytesEverywhereAndInThePast) {
  const Values values{first,
                      object("Pod", R"('spec': { 'b':1.0, 'a':'\u003c', 'l':[], 'n':null })"),
                      protobuf,
                      "[1, 2]",
                      "{\"metadata\": {}, \"a\": 1, \"a\": 2}",
                      object("Pod", "'=':{'=a':1}"),
                      object("Pod", "'spec':{'=':[{'name':1}]}"),
                      object("Pod", "'spec':" + std::string(100, '[') + std::string(100, ']')),
                      edited};
  std::vector<kv::Revision> revisions;
  for (const std::string& value : values) {
    revisions.push_back(a.run(put("j", value)).revision);
    b.merge(a);
    EXPECT_EQ(b.value("j"), value);
  }
  a.restart();
  for (std::size_t i = 0; i < values.size(); ++i) {
    EXPECT_EQ(contents_of(a.run(get("j", revisions[i]))).at("j"), values[i]);
  }
  a.cut();
  a.checkpoint();
  a.restart();
  EXPECT_EQ(a.value("j"), edited);
}

TEST_P(Objects, KeepTheirBytesThroughAMergeThatGivesWhatOneSidePut) {
  EXPECT_EQ(merged(first, edited, first), edited);
  EXPECT_EQ(merged(first, edited, edited), edited);
  EXPECT_EQ(conflicts(), "");
}

TEST_P(Objects, MergeByFieldAndGoOnBeingEdited) {
  EXPECT_EQ(spec("'a':1,'b':1", "'a':2,'b':1", "'a':1,'b':2"), "'a':2,'b':2");
  a.run(put("j", first));
  b.merge(a);
  EXPECT_EQ(b.value("j"), first);
}

TEST_P(Objects, CountTheEditsOfBothSidesInTheirGeneration) {
  EXPECT_EQ(metadata("'generation':4", "'generation':7", "'generation':5"), "'generation':8");
}

TEST_P(Objects, LoseEveryKindOfEditToADelete) {
  const Values kinds{first, edited, protobuf, object("Pod", "'spec':{}", "", "2"), "3"};
  for (const std::string& base : kinds) {
    for (const std::string& edit : kinds) {
      EXPECT_EQ(merged(base, "", edit), "(absent)") << base << edit;
      EXPECT_EQ(merged_runs(base, {""}, {edit, base, edit}), "(absent)") << base << edit;
      EXPECT_EQ(merged_runs(base, {"", first}, {edit}), first) << base << edit;
    }
  }
  write(a, {""});
  EXPECT_EQ(registers_left(), 0);
}

TEST_P(Objects, LoseANewLeaseToADeleteAndKeepItThroughAnEdit) {
  for (const std::string& other : {std::string(), edited}) {
    merged(first, first, first);
    const kv::LeaseId lease = grant(b);
    write(a, {other});
    b.run({kv::PutRequest{"j", first, lease}});
    exchange(a, b);
    EXPECT_EQ(a.value("j"), other.empty() ? "(absent)" : edited);
    EXPECT_EQ(kvs_of(a.run(get("j"))).empty() ? 0 : kvs_of(a.run(get("j")))[0].lease,
              other.empty() ? 0 : lease);
  }
}

TEST_P(Objects, WithDifferentUidsNeverMix) {
  const std::string other = object("Pod", "'spec':{'c':1}", "", "2");
  EXPECT_EQ(merged("", first, other), other);
  EXPECT_EQ(conflicts(), "*=" + other + " =" + first);
  a.run(put("j", other));
  b.merge(a);
  EXPECT_EQ(conflicts(), "");
  EXPECT_EQ(merged(first, other, edited), other);
  EXPECT_EQ(merged_runs(first, {"", other}, {edited}), other);
}

TEST_P(Objects, ThatAreNoJsonAreKeptWhole) {
  EXPECT_EQ(merged(protobuf, protobuf + "a", protobuf + "b"), protobuf + "b");
  EXPECT_EQ(merged(protobuf, edited, first), first);
  EXPECT_EQ(merged(first, protobuf, edited), protobuf);
}

TEST_P(Objects, ThatHaveLostTheirPartsToAnotherPutAreWholeStill) {
  merged(first, first, first);
  TestStore c(2, shape);
  c.settings = a.settings;
  c.restart();
  c.merge(a);
  a.run(put("j", protobuf));
  b.wall_time = c.wall_time = a.wall_time + std::chrono::seconds(1);
  c.run(put("j", object("Pod", "'spec':{'b':1,'a':3}")));
  b.wall_time += std::chrono::seconds(1);
  b.run({kv::PutRequest{"j", edited, grant(b)}});
  b.run({kv::PutRequest{"j", edited, grant(b)}});
  a.merge(b);
  a.merge(c);
  EXPECT_EQ(a.value("j"), edited);
}

TEST_P(Objects, CanBeRevertedInPart) {
  a.run(put("j", first));
  a.run(put("j", edited));
  const crdt::ChangeId edit = a.heads().front();
  a.run(put("j", object("Pod", "'spec':{'b':2,'a':2}")));
  must(a.ask<std::uint64_t>(a->reverts(), &kv::Reverts::revert, edit, false));
  EXPECT_CONTAINS(a.value("j"), json("'spec':{'a':2,'b':1}"));
}

// Each container mounts one volume, which a valid object has.
TEST_P(Objects, StayValidAndConvergeUnderRandomEdits) {
  std::mt19937 random(7);
  const auto pod = [&] {
    std::set<std::string> volumes{"{'name':'v" + std::to_string(random() % 3) + "'}"};
    std::string containers;
    for (std::size_t i = 0, mask = 1 + random() % 7; i < 3; ++i) {
      const std::string volume = "'name':'v" + std::to_string(random() % 3) + "'";
      if ((mask >> i & 1) != 0) {
        volumes.insert("{" + volume + "}");
        containers += ",{'name':'c" + std::to_string(i) + "','volumeMounts':[{'mountPath':'/'," +
                      volume + "}]}";
      }
    }
    std::string listed;
    for (const std::string& volume : volumes) {
      listed += "," + volume;
    }
    return object("Pod", "'spec':{'containers':[" + containers.substr(1) + "],'volumes':[" +
                             listed.substr(1) + "]}");
  };
  a.run(put("j", pod()));
  b.merge(a);
  for (int round = 0; round < 200; ++round) {
    a.run(put("j", pod()));
    b.run(put("j", pod()));
    exchange(a, b);
    ASSERT_EQ(a.value("j"), b.value("j"));
    const kv::Node merged = *must(kv::Node::from_json(a.value("j"))).find("spec");
    std::set<std::string> names;
    for (const kv::Node& volume : merged.find("volumes")->items) {
      ASSERT_TRUE(names.insert(volume.find("name")->json).second) << a.value("j");
    }
    ASSERT_FALSE(merged.find("containers")->items.empty());
    for (const kv::Node& container : merged.find("containers")->items) {
      ASSERT_TRUE(names.insert(container.find("name")->json).second) << a.value("j");
      ASSERT_TRUE(names.contains(container.find("volumeMounts")->items.at(0).find("name")->json))
          << a.value("j");
    }
  }
}

TEST_P(Objects, HaveTheirManagerOwnWhatItAppliedOnBothSides) {
  const auto applied = [](const std::string& data, const std::string& owned) {
    return object("ConfigMap", "'data':{" + data + "}",
                  "'managedFields':[{'operation':'Apply','fieldsV1':{'f:data':{" + owned + "}}}]");
  };
  EXPECT_CONTAINS(merged(applied("'k':1", "'f:k':{}"), applied("'k':1,'x':1", "'f:k':{},'f:x':{}"),
                         applied("'y':1", "'f:y':{}")),
                  json("'f:data':{'f:x':{},'f:y':{}}"));
}

TEST_P(Objects, ThatWereProtobufStayOnTheirWayOut) {
  const std::string going = object("Pod", "'spec':{}", "'deletionTimestamp':'t'");
  EXPECT_EQ(merged(protobuf, going, edited), going);
  b.run(put("j", going));
  a.merge(b);
  EXPECT_EQ(a.value("j"), going);
}

}  // namespace
}  // namespace skerry::test
