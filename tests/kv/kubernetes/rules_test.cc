#include <gtest/gtest.h>

#include <string>

#include "tests/kv/kubernetes/objects.h"

namespace skerry::test {
namespace {

using Rules = KubernetesSites;
INSTANTIATE_TEST_SUITE_P(Kubernetes, Rules, testing::Values(kv::ModelKind::kDismerge));

TEST_P(Rules, AnObjectHasOneControllerAndConflictsShowTheOther) {
  EXPECT_EQ(metadata("", "'ownerReferences':[{'controller':true,'uid':'a'}],'name':'n'",
                     "'ownerReferences':[{'controller':true,'uid':'b'}]"),
            "'name':'n','ownerReferences':[{'controller':true,'uid':'b'}]");
  EXPECT_CONTAINS(conflicts(), json("'uid':'a'"));
}

TEST_P(Rules, ADeletedObjectKeepsAFinalizerWhoseRemovalEndsIt) {
  EXPECT_EQ(metadata("'deletionTimestamp':'t','finalizers':['a','b']",
                     "'deletionTimestamp':'t','finalizers':['b']",
                     "'deletionTimestamp':'t','finalizers':['a']"),
            "'deletionTimestamp':'t','finalizers':['a']");
  EXPECT_EQ(metadata("'finalizers':['a']", "'deletionTimestamp':'t','finalizers':['a']", ""),
            "'deletionTimestamp':'t','finalizers':['a']");
  EXPECT_EQ(metadata("", "'finalizers':['orphan']", "'finalizers':['foregroundDeletion']"),
            "'finalizers':['foregroundDeletion']");
}

TEST_P(Rules, APodHasContainersOfDistinctNamesAndTheVolumesThatTheyMount) {
  EXPECT_EQ(spec("'containers':[{'name':'a'},{'name':'b'}]", "'containers':[{'name':'a'}]",
                 "'containers':[{'name':'b'}]"),
            "'containers':[{'name':'b'}]");
  EXPECT_EQ(spec("'containers':[{'name':'a'}]", "'containers':[{'name':'a'},{'name':'s'}]",
                 "'containers':[{'name':'a'}],'initContainers':[{'name':'s'}]"),
            "'containers':[{'name':'a'}],'initContainers':[{'name':'s'}]");
  EXPECT_EQ(spec("'containers':[{'name':'a'}],'volumes':[{'name':'v'}]",
                 "'containers':[{'name':'a','volumeMounts':[{'mountPath':'/"
                 "','name':'v'}]}],'volumes':[{'name':'v'}]",
                 "'containers':[{'name':'a','tty':true}]"),
            "'containers':[{'name':'a','tty':true,'volumeMounts':[{'mountPath':'/"
            "','name':'v'}]}],'volumes':[{'name':'v'}]");
}

TEST_P(Rules, PortsHaveDistinctNames) {
  EXPECT_EQ(spec("'ports':[{'name':'p','port':1}]", "'ports':[{'name':'p','port':2}],'x':1",
                 "'ports':[{'name':'p','port':3}]"),
            "'ports':[{'name':'p','port':3}],'x':1");
}

TEST_P(Rules, AServiceHasTheFieldsOfItsType) {
  const std::string rest = "'sessionAffinity':'None',";
  EXPECT_EQ(spec(rest + "'ports':[{'name':'a','nodePort':7,'port':1}],'type':'NodePort'",
                 rest + "'ports':[{'name':'a','port':1}],'type':'ClusterIP'",
                 rest + "'ports':[{'name':'a','nodePort':7,'port':1},{'name':'b','nodePort':8,'"
                        "port':2}],'type':'NodePort'"),
            "'ports':[{'name':'a','port':1}]," + rest + "'type':'ClusterIP'");
  EXPECT_EQ(spec("'type':'NodePort'", "'type':'ClusterIP'",
                 "'externalTrafficPolicy':'Local','type':'NodePort'"),
            "'type':'ClusterIP'");
}

TEST_P(Rules, BoundsStayInOrder) {
  const auto resources = [](const std::string& limit, const std::string& request) {
    return "'limits':{'m':'" + limit + "'},'requests':{'m':'" + request + "'}";
  };
  EXPECT_EQ(spec(resources("2Gi", "1M"), resources("1G", "1M"), resources("2Gi", "1000Mi")),
            resources("2Gi", "1000Mi"));
  EXPECT_EQ(spec(resources("2Gi", "1M"), resources("1Gi", "1M"), resources("2Gi", "1024Mi")),
            resources("1Gi", "1024Mi"));
  EXPECT_EQ(spec(resources("2", "1m"), resources("1", "1m"), resources("2", "900m")),
            resources("1", "900m"));
  EXPECT_EQ(spec("'maxReplicas':9,'minReplicas':1", "'maxReplicas':9,'minReplicas':5",
                 "'maxReplicas':3,'minReplicas':1"),
            "'maxReplicas':9,'minReplicas':5");
}

TEST_P(Rules, AConfigMapStaysWithinItsLimit) {
  const std::string half(600'000, 'x');
  const std::string later = object("ConfigMap", "'data':{'b':'" + half + "'}");
  EXPECT_EQ(merged(object("ConfigMap", "'data':{}"),
                   object("ConfigMap", "'data':{'a':'" + half + "'}"), later),
            later);
}

TEST_P(Rules, APodThatBothSidesBindHasTheStatusOfItsNode) {
  const std::string later = object("Pod", "'spec':{'nodeName':'b'},'status':{'phase':'Pending'}");
  EXPECT_EQ(merged(object("Pod", "'spec':{},'status':{'phase':'Pending'}"),
                   object("Pod", "'spec':{'nodeName':'a'},'status':{'phase':'Running'}"), later),
            later);
}

TEST_P(Rules, OneThatASideBreaksIsNotAboutThatObject) {
  EXPECT_EQ(spec("'maxReplicas':1,'minReplicas':5", "'maxReplicas':2,'minReplicas':5",
                 "'maxReplicas':1,'minReplicas':6"),
            "'maxReplicas':2,'minReplicas':6");
}

TEST_P(Rules, ACustomResourceKeepsEveryVersionAndStoresOne) {
  const auto versions = [](const std::string& before, const std::string& after) {
    return "'versions':[" + before + "{'name':'v1','storage':false}" + after + "]";
  };
  EXPECT_EQ(
      merged_member("CustomResourceDefinition", "spec", "'versions':[{'name':'v1','storage':true}]",
                    versions("{'name':'v2','storage':true},", ""),
                    versions("", ",{'name':'v3','storage':true}")),
      versions("{'name':'v2','storage':false},", ",{'name':'v3','storage':true}"));
}

TEST_P(Rules, SettingsThatExcludeEachOtherAreOneSides) {
  EXPECT_EQ(spec("", "'hostUsers':false", "'hostNetwork':true"), "'hostNetwork':true");
  EXPECT_EQ(
      spec("", "'capabilities':{'add':['CAP_SYS_ADMIN']}", "'allowPrivilegeEscalation':false"),
      "'allowPrivilegeEscalation':false");
  const std::string sleeper =
      "'containers':[{'lifecycle':{'preStop':{'sleep':{'seconds':20}}},'name':'a'}]";
  const std::string plain = "'containers':[{'name':'a'}]";
  const std::string grace = ",'terminationGracePeriodSeconds':";
  EXPECT_EQ(spec(plain + grace + "30", sleeper + grace + "30", plain + grace + "10"),
            sleeper + grace + "30");
  const std::string never = "'template':{'spec':{'restartPolicy':'Never'}}";
  const std::string again = "'template':{'spec':{'restartPolicy':'OnFailure'}}";
  EXPECT_EQ(spec(never, "'podFailurePolicy':{}," + never, again), again);
  EXPECT_EQ(merged_member("Ingress", "spec", "'defaultBackend':{},'rules':[1]",
                          "'defaultBackend':{}", "'rules':[1]"),
            "'rules':[1]");
}

TEST_P(Rules, AStatusFitsItsSpec) {
  const std::string inner = object("Service", "'spec':{'type':'ClusterIP'},'status':{}");
  EXPECT_EQ(
      merged(object("Service", "'spec':{'type':'LoadBalancer'},'status':{}"), inner,
             object("Service",
                    "'spec':{'type':'LoadBalancer'},'status':{'loadBalancer':{'ingress':[1]}}")),
      inner);
  const std::string bound = object("Pod", "'spec':{'nodeName':'a'},'status':{}");
  EXPECT_EQ(
      merged(
          object("Pod", "'spec':{},'status':{}"), bound,
          object("Pod",
                 "'spec':{},'status':{'conditions':[{'type':'PodScheduled','status':'False'}]}")),
      bound);
}

}  // namespace
}  // namespace skerry::test
