#include <gtest/gtest.h>

#include <string>

#include "tests/kv/kubernetes/objects.h"

namespace skerry::test {
namespace {

using Shapes = KubernetesSites;
INSTANTIATE_TEST_SUITE_P(Kubernetes, Shapes, testing::Values(kv::ModelKind::kDismerge));

TEST_P(Shapes, ListsMergeByTheirKeys) {
  EXPECT_EQ(spec("'containers':[{'name':'a','image':'1'}]",
                 "'containers':[{'name':'s'},{'name':'a','image':'2'}]",
                 "'containers':[{'name':'s'},{'name':'a','image':'1','tty':true}]"),
            "'containers':[{'name':'s'},{'image':'2','name':'a','tty':true}]");
  EXPECT_EQ(spec("'volumeMounts':[{'name':'v','mountPath':'/a'}]",
                 "'volumeMounts':[{'name':'v','mountPath':'/b'},{'name':'v','mountPath':'/a'}]",
                 "'volumeMounts':[{'name':'w','mountPath':'/a'}]"),
            "'volumeMounts':[{'mountPath':'/b','name':'v'},{'mountPath':'/a','name':'w'}]");
  EXPECT_EQ(spec("'ports':[{'port':1}]", "'ports':[{'port':53,'protocol':'UDP'},{'port':1}]",
                 "'ports':[{'port':1},{'port':53,'protocol':'TCP'}]"),
            "'ports':[{'port':53,'protocol':'UDP'},{'port':1},{'port':53,'protocol':'TCP'}]");
}

TEST_P(Shapes, TheRemovalOfAnItemBeatsItsEdit) {
  EXPECT_EQ(spec("'env':[{'name':'A'},{'name':'B'}]", "'env':[{'name':'B'}]",
                 "'env':[{'name':'A','value':'1'},{'name':'B'}]"),
            "'env':[{'name':'B'}]");
}

TEST_P(Shapes, WhatIsAddedOutlivesTheRemovalOfTheLastOfTheRest) {
  EXPECT_EQ(metadata("'labels':{'a':'1'}", "", "'labels':{'a':'1','b':'2'}"), "'labels':{'b':'2'}");
  EXPECT_EQ(metadata("'finalizers':['a']", "'finalizers':['a','b']", ""), "'finalizers':['b']");
  EXPECT_EQ(spec("'env':[{'name':'A'}]", "'env':null", "'env':[{'name':'A'},{'name':'B'}]"),
            "'env':[{'name':'B'}]");
  EXPECT_EQ(metadata("'labels':{'a':'1'}", "", "'labels':{'a':'1'},'name':'n'"), "'name':'n'");
  EXPECT_EQ(spec("'env':[{'name':'A'}]", "'env':null", "'env':[{'name':'A'}],'x':[]"),
            "'env':null,'x':[]");
}

TEST_P(Shapes, WhatMakesSenseOnlyWholeStaysSo) {
  const auto later_wins = [this](const std::string& base, const std::string& left,
                                 const std::string& right) {
    EXPECT_EQ(spec(base, left, right), right);
  };
  later_wins("'args':['a']", "'args':['a','b']", "'args':['c','a']");
  later_wins("'tolerations':[{'key':'a'}]", "'tolerations':[{'key':'a'},{'key':'b'}]",
             "'tolerations':[{'key':'c'}]");
  later_wins("'selector':{'a':'1'}", "'selector':{'a':'1','b':'1'}", "'selector':{'a':'2'}");
  later_wins("'claimRef':{'name':'a'}", "'claimRef':{'name':'a','uid':'1'}",
             "'claimRef':{'name':'b'}");
  later_wins("'env':[{'name':'A'}]", "'env':[{'name':'A','value':'1'}]",
             "'env':[{'name':'A','valueFrom':{}}]");
  later_wins("'volumes':[]", "'volumes':[{'emptyDir':{},'name':'v'}]",
             "'volumes':[{'name':'v','nfs':{}}]");
  later_wins("'startupProbe':{'exec':{}}", "'startupProbe':{'grpc':{}}",
             "'startupProbe':{'httpGet':{}}");
  later_wins("", "'minAvailable':1", "'maxUnavailable':1");
  EXPECT_EQ(merged_member("Lease", "spec", "'holder':'a','n':1", "'holder':'b','n':1",
                          "'holder':'a','n':2"),
            "'holder':'a','n':2");
}

TEST_P(Shapes, AStatusIsOneObservationButForItsConditions) {
  EXPECT_EQ(
      merged_member("Deployment", "status", "'ready':2,'replicas':3",
                    "'ready':3,'replicas':3,'conditions':[{'type':'A'}]", "'ready':2,'replicas':2"),
      "'conditions':[{'type':'A'}],'ready':2,'replicas':2");
  EXPECT_EQ(merged_member("Job", "status", "", "'conditions':[{'type':'Failed'}]",
                          "'conditions':[{'type':'Complete'}]"),
            "'conditions':[{'type':'Complete'}]");
}

TEST_P(Shapes, ManagedFieldsGiveTheKeysOfACustomResource) {
  const auto merged_list = [this](const std::string& fields) {
    const auto with = [&](const std::string& items) {
      return object(
          "Beacon", "'spec':{'l':[" + items + "]}",
          "'managedFields':[{'operation':'Update','fieldsV1':{'f:spec':{'f:l':" + fields + "}}}]");
    };
    const std::string text =
        merged(with("{'k':1,'name':'a'}"), with("{'k':2,'name':'a'}"), with("{'k':1,'name':'b'}"));
    return must(kv::Node::from_json(text)).find("spec")->find("l")->items;
  };
  EXPECT_EQ(merged_list(R"({'k:{\'k\':1}':{}})").at(0).to_json(), json("{'k':2,'name':'a'}"));
  EXPECT_EQ(merged_list("{}").at(0).to_json(), json("{'k':1,'name':'b'}"));
  EXPECT_EQ(merged_list("{'v:1':{}}").size(), 2);
}

TEST_P(Shapes, ABuiltInObjectKeepsItsShapeWhateverItsManagersOwn) {
  const auto with = [](const std::string& owned, const std::string& rest) {
    return object(
        "Pod", rest,
        "'managedFields':[{'operation':'Update','fieldsV1':{'f:spec':{'f:r':" + owned + "}}}]");
  };
  EXPECT_CONTAINS(
      merged(with("{'f:a':{}}", "'spec':{'r':{'a':1}}"), with("{'f:a':{}}", "'spec':{'r':{'a':2}}"),
             with("{}", "'spec':{'r':{'a':1}},'status':{}")),
      json("'r':{'a':2}"));
}

TEST_P(Shapes, UsersKeysAreNotTakenForFields) {
  EXPECT_EQ(merged_member("ConfigMap", "data", "'exec':'1','grpc':'1'", "'exec':'2','grpc':'1'",
                          "'exec':'1','grpc':'2'"),
            "'exec':'2','grpc':'2'");
}

TEST_P(Shapes, TaintsAndRepeatedVariablesMergeToo) {
  EXPECT_EQ(spec("'taints':[{'key':'a'}]", "'taints':[{'key':'mine'},{'key':'a'}]",
                 "'taints':[{'key':'a'},{'key':'unreachable'}]"),
            "'taints':[{'key':'mine'},{'key':'a'},{'key':'unreachable'}]");
  EXPECT_EQ(spec("'env':[{'name':'A'}]", "'env':[{'name':'B'},{'name':'A'}]",
                 "'env':[{'name':'A'},{'name':'A','value':'1'}]"),
            "'env':[{'name':'B'},{'name':'A'},{'name':'A','value':'1'}]");
}

}  // namespace
}  // namespace skerry::test
