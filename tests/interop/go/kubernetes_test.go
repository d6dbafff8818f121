package interop

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"go.etcd.io/etcd/client/v3/kubernetes"
	"k8s.io/apimachinery/pkg/api/apitesting"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"k8s.io/apiserver/pkg/apis/example"
	examplev1 "k8s.io/apiserver/pkg/apis/example/v1"
	"k8s.io/apiserver/pkg/storage"
	"k8s.io/apiserver/pkg/storage/etcd3"
	st "k8s.io/apiserver/pkg/storage/testing"
	"k8s.io/apiserver/pkg/storage/value"
	"k8s.io/utils/clock"
)

const storedPrefix = "test!"

// A swappable is a transformer that a test can replace while the store runs.
type swappable struct {
	now atomic.Pointer[value.Transformer]
}

func (s *swappable) TransformFromStorage(ctx context.Context, data []byte, about value.Context) ([]byte, bool, error) {
	return (*s.now.Load()).TransformFromStorage(ctx, data, about)
}

func (s *swappable) TransformToStorage(ctx context.Context, data []byte, about value.Context) ([]byte, error) {
	return (*s.now.Load()).TransformToStorage(ctx, data, about)
}

// A rig is Kubernetes' etcd3 store on a fresh server, with the hooks that its tests ask for.
type rig struct {
	storage.Interface
	client      *kubernetes.Client
	codec       runtime.Codec
	prefixer    *st.PrefixTransformer
	transformer swappable
	lists       *st.KubernetesRecorder
}

func newRig(t *testing.T, flags ...string) *rig {
	scheme := runtime.NewScheme()
	metav1.AddToGroupVersion(scheme, metav1.SchemeGroupVersion)
	must(t, errors.Join(example.AddToScheme(scheme), examplev1.AddToScheme(scheme)))
	client, err := kubernetes.New(configFor(serve(t, "http", flags...)))
	must(t, err)
	t.Cleanup(func() { client.Close() })
	r := &rig{
		client:   client,
		codec:    apitesting.TestCodec(serializer.NewCodecFactory(scheme), examplev1.SchemeGroupVersion),
		prefixer: st.NewPrefixTransformer([]byte(storedPrefix), false),
		lists:    st.NewKubernetesRecorder(client.Kubernetes),
	}
	client.KV, client.Kubernetes = st.NewKVRecorder(client.KV, r.lists), r.lists
	r.use(r.prefixer)

	compactor := etcd3.NewCompactor(client.Client, 0, clock.RealClock{}, nil)
	t.Cleanup(compactor.Stop)
	leases := etcd3.NewDefaultLeaseManagerConfig()
	leases.ReuseDurationSeconds = 1
	versioner := storage.APIObjectVersioner{}
	store, err := etcd3.New(client, compactor, r.codec,
		func() runtime.Object { return &example.Pod{} }, func() runtime.Object { return &example.PodList{} },
		"", "/pods/", schema.GroupResource{Resource: "pods"}, &r.transformer, leases, etcd3.NewDefaultDecoder(r.codec, versioner), versioner)
	must(t, err)
	t.Cleanup(store.Close)
	r.Interface = store
	return r
}

func (r *rig) use(transformer value.Transformer) { r.transformer.now.Store(&transformer) }

func (r *rig) UpdatePrefixTransformer(modify st.PrefixTransformerModifier) func() {
	r.use(modify(st.NewPrefixTransformer([]byte(storedPrefix), false)))
	return func() { r.use(r.prefixer) }
}

func (r *rig) advance(ctx context.Context, t *testing.T) int64 {
	reply, err := r.client.KV.Put(ctx, "elsewhere", "")
	must(t, err)
	return reply.Header.Revision
}

func (r *rig) compact(ctx context.Context, t *testing.T, version string) {
	revision, err := strconv.ParseInt(version, 10, 64)
	must(t, err)
	if turn, _, _, err := etcd3.Compact(ctx, r.client.Client, 0, revision); err != nil {
		_, _, _, err = etcd3.Compact(ctx, r.client.Client, turn, revision)
		must(t, err)
	}
	for r.CompactRevision() != revision {
		must(t, ctx.Err())
		time.Sleep(10 * time.Millisecond)
	}
}

func (r *rig) isStored(ctx context.Context, t *testing.T, key string) {
	reply, err := r.client.KV.Get(ctx, key)
	must(t, err)
	expect(t, len(reply.Kvs) == 1 && strings.HasPrefix(string(reply.Kvs[0].Value), storedPrefix), true)
}

func (r *rig) readsOnly(t *testing.T, _, objects uint64) {
	expect(t, r.prefixer.GetReadsAndReset(), objects)
}

type check = func(context.Context, *testing.T, *rig)

func plain(run func(context.Context, *testing.T, storage.Interface)) check {
	return func(ctx context.Context, t *testing.T, r *rig) { run(ctx, t, r) }
}

func prefixed(run func(context.Context, *testing.T, st.InterfaceWithPrefixTransformer)) check {
	return func(ctx context.Context, t *testing.T, r *rig) { run(ctx, t, r) }
}

func counted(run func(context.Context, *testing.T, storage.Interface, st.CallsValidation)) check {
	return func(ctx context.Context, t *testing.T, r *rig) { run(ctx, t, r, r.readsOnly) }
}

func compacting(run func(context.Context, *testing.T, storage.Interface, st.Compaction)) check {
	return func(ctx context.Context, t *testing.T, r *rig) { run(ctx, t, r, r.compact) }
}

// All that the package exports, but for one that needs the watch cache and the six on objects that
// cannot be decoded, whose hooks only the etcd3 package can reach.
var checks = map[string]check{
	"Create":           func(ctx context.Context, t *testing.T, r *rig) { st.RunTestCreate(ctx, t, r, r.isStored) },
	"GuaranteedUpdate": func(ctx context.Context, t *testing.T, r *rig) { st.RunTestGuaranteedUpdate(ctx, t, r, r.isStored) },
	"List":             func(ctx context.Context, t *testing.T, r *rig) { st.RunTestList(ctx, t, r, r.compact, false, r.lists) },
	"ConsistentList": func(ctx context.Context, t *testing.T, r *rig) {
		st.RunTestConsistentList(ctx, t, r, r.advance, false, true, false)
	},
	"GetListNonRecursive": func(ctx context.Context, t *testing.T, r *rig) { st.RunTestGetListNonRecursive(ctx, t, r.advance, r) },
	"CompactRevision": func(ctx context.Context, t *testing.T, r *rig) {
		st.RunTestCompactRevision(ctx, t, r, r.advance, r.compact)
	},
	"Stats": func(ctx context.Context, t *testing.T, r *rig) {
		st.RunTestStats(ctx, t, r, r.codec, r.prefixer, false)
	},
	"ProgressNotify": func(ctx context.Context, t *testing.T, r *rig) {
		st.RunOptionalTestProgressNotify(ctx, t, r, r.advance)
	},
	"WatchDispatchBookmarkEvents": func(ctx context.Context, t *testing.T, r *rig) {
		st.RunTestWatchDispatchBookmarkEvents(ctx, t, r, false)
	},

	"CreateWithTTL":                              plain(st.RunTestCreateWithTTL),
	"CreateWithKeyExist":                         plain(st.RunTestCreateWithKeyExist),
	"Get":                                        plain(st.RunTestGet),
	"UnconditionalDelete":                        plain(st.RunTestUnconditionalDelete),
	"ConditionalDelete":                          plain(st.RunTestConditionalDelete),
	"DeleteWithSuggestion":                       plain(st.RunTestDeleteWithSuggestion),
	"DeleteWithSuggestionAndConflict":            plain(st.RunTestDeleteWithSuggestionAndConflict),
	"DeleteWithConflict":                         plain(st.RunTestDeleteWithConflict),
	"DeleteWithSuggestionOfDeletedObject":        plain(st.RunTestDeleteWithSuggestionOfDeletedObject),
	"ValidateDeletionWithSuggestion":             plain(st.RunTestValidateDeletionWithSuggestion),
	"ValidateDeletionWithOnlySuggestionValid":    plain(st.RunTestValidateDeletionWithOnlySuggestionValid),
	"PreconditionalDeleteWithSuggestion":         plain(st.RunTestPreconditionalDeleteWithSuggestion),
	"PreconditionalDeleteWithOnlySuggestionPass": plain(st.RunTestPreconditionalDeleteWithOnlySuggestionPass),
	"GetListRecursivePrefix":                     plain(st.RunTestGetListRecursivePrefix),
	"GuaranteedUpdateWithTTL":                    plain(st.RunTestGuaranteedUpdateWithTTL),
	"GuaranteedUpdateWithConflict":               plain(st.RunTestGuaranteedUpdateWithConflict),
	"GuaranteedUpdateWithSuggestionAndConflict":  plain(st.RunTestGuaranteedUpdateWithSuggestionAndConflict),
	"ListPaging":                                 plain(st.RunTestListPaging),
	"NamespaceScopedList":                        plain(st.RunTestNamespaceScopedList),
	"KeySchema":                                  plain(st.RunTestKeySchema),
	"Watch":                                      plain(st.RunTestWatch),
	"DeleteTriggerWatch":                         plain(st.RunTestDeleteTriggerWatch),
	"WatchFromNonZero":                           plain(st.RunTestWatchFromNonZero),
	"DelayedWatchDelivery":                       plain(st.RunTestDelayedWatchDelivery),
	"WatchContextCancel":                         plain(st.RunTestWatchContextCancel),
	"WatcherTimeout":                             plain(st.RunTestWatcherTimeout),
	"WatchDeleteEventObjectHaveLatestRV":         plain(st.RunTestWatchDeleteEventObjectHaveLatestRV),
	"WatchInitializationSignal":                  plain(st.RunTestWatchInitializationSignal),
	"ClusterScopedWatch":                         plain(st.RunTestClusterScopedWatch),
	"NamespaceScopedWatch":                       plain(st.RunTestNamespaceScopedWatch),
	"SendInitialEventsBackwardCompatibility":     plain(st.RunSendInitialEventsBackwardCompatibility),
	"WatchSemantics":                             plain(st.RunWatchSemantics),
	"WatchSemanticInitialEventsExtended":         plain(st.RunWatchSemanticInitialEventsExtended),
	"WatchListMatchSingle":                       plain(st.RunWatchListMatchSingle),

	"ListResourceVersionMatch":          prefixed(st.RunTestListResourceVersionMatch),
	"GuaranteedUpdateChecksStoredData":  prefixed(st.RunTestGuaranteedUpdateChecksStoredData),
	"TransformationFailure":             prefixed(st.RunTestTransformationFailure),
	"WatchError":                        prefixed(st.RunTestWatchError),
	"WatchErrorIsBlockingFurtherEvents": prefixed(st.RunWatchErrorIsBlockingFurtherEvents),

	"ListContinuation":           counted(st.RunTestListContinuation),
	"ListPaginationRareObject":   counted(st.RunTestListPaginationRareObject),
	"ListContinuationWithFilter": counted(st.RunTestListContinuationWithFilter),

	"ListInconsistentContinuation": compacting(st.RunTestListInconsistentContinuation),
	"WatchFromZero":                compacting(st.RunTestWatchFromZero),
}

// One at a time: some set global feature gates, and others race a lease of two seconds.

func TestKubernetes(t *testing.T) {
	for name, run := range checks {
		t.Run(name, func(t *testing.T) {
			var flags []string
			if name == "ProgressNotify" || name == "WatchDispatchBookmarkEvents" {
				flags = []string{"--watch-progress-notify-interval=1s"}
			}
			ctx, cancel := context.WithTimeout(context.Background(), 2*time.Minute)
			t.Cleanup(cancel)
			run(ctx, t, newRig(t, flags...))
		})
	}
}
