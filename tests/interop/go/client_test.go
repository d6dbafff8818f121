package interop

import (
	"context"
	"crypto/sha256"
	"io"
	"os"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	"go.etcd.io/etcd/client/pkg/v3/transport"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/client/v3/concurrency"
)

func fresh(t *testing.T) (context.Context, *clientv3.Client) {
	t.Parallel()
	config := configFor(serve(t, "http"))
	config.RejectOldCluster = true
	return connect(t, config)
}

func session(t *testing.T, client *clientv3.Client) *concurrency.Session {
	made, err := concurrency.NewSession(client)
	must(t, err)
	return made
}

func TestClientKnowsTheErrors(t *testing.T) {
	ctx, client := fresh(t)
	for range 3 {
		_, err := client.Put(ctx, "k", "v")
		must(t, err)
	}
	_, err := client.Compact(ctx, 4)
	must(t, err)
	_, err = client.Get(ctx, "k", clientv3.WithRev(2))
	expect(t, err == rpctypes.ErrCompacted, true)
	_, err = client.Put(ctx, "k", "v", clientv3.WithLease(9))
	expect(t, err == rpctypes.ErrLeaseNotFound, true)
	expect(t, (<-client.Watch(ctx, "k", clientv3.WithRev(2))).CompactRevision, 4)
	must(t, client.Sync(ctx))
}

func TestClientJoinsFragmentsAndGetsProgress(t *testing.T) {
	ctx, client := fresh(t)
	for key := range 4 {
		_, err := client.Put(ctx, "k"+strconv.Itoa(key), strings.Repeat("x", 1<<20))
		must(t, err)
	}
	watch := client.Watch(ctx, "k", clientv3.WithPrefix(), clientv3.WithPrevKV(), clientv3.WithFragment(), clientv3.WithCreatedNotify())
	<-watch
	_, err := client.Delete(ctx, "k", clientv3.WithPrefix())
	must(t, err)
	expect(t, len((<-watch).Events), 4)
	must(t, client.RequestProgress(ctx))
	progress := <-watch
	expect(t, progress.IsProgressNotify() && progress.Header.Revision == 6, true)
}

func TestClientKeepsALeaseAliveUntilItStops(t *testing.T) {
	ctx, client := fresh(t)
	held, err := concurrency.NewSession(client, concurrency.WithTTL(3))
	must(t, err)
	_, err = client.Put(ctx, "k", "v", clientv3.WithLease(held.Lease()))
	must(t, err)
	time.Sleep(4 * time.Second)
	left, err := client.TimeToLive(ctx, held.Lease(), clientv3.WithAttachedKeys())
	must(t, err)
	expect(t, len(left.Keys), 1)
	held.Orphan()
	expect(t, (<-client.Watch(ctx, "k", clientv3.WithRev(3))).Events[0].Type, "DELETE")
}

func TestClientMutexAndSTMExclude(t *testing.T) {
	ctx, client := fresh(t)
	var group sync.WaitGroup
	for range 4 {
		mutex := concurrency.NewMutex(session(t, client), "lock")
		group.Go(func() {
			for range 10 {
				must(t, mutex.Lock(ctx))
				got, err := client.Get(ctx, "locked", clientv3.WithPrefix(), clientv3.WithCountOnly())
				must(t, err)
				_, err = client.Put(ctx, "locked"+strconv.FormatInt(got.Count, 10), "")
				must(t, err)
				must(t, mutex.Unlock(ctx))
				_, err = concurrency.NewSTM(client, func(stm concurrency.STM) error {
					stm.Put("stm", stm.Get("stm")+"x")
					return nil
				})
				must(t, err)
			}
		})
	}
	group.Wait()
	got, err := client.Get(ctx, "locked", clientv3.WithFromKey())
	must(t, err)
	expect(t, got.Count, 41)
	expect(t, len(got.Kvs[40].Value), 40)
}

func TestClientElectionPassesOn(t *testing.T) {
	ctx, client := fresh(t)
	first := concurrency.NewElection(session(t, client), "boss")
	second := concurrency.NewElection(session(t, client), "boss")
	must(t, first.Campaign(ctx, "one"))
	leaders := second.Observe(ctx)
	expect(t, string((<-leaders).Kvs[0].Value), "one")
	won := make(chan error)
	go func() { won <- second.Campaign(ctx, "two") }()
	must(t, first.Resign(ctx))
	must(t, <-won)
	expect(t, string((<-leaders).Kvs[0].Value), "two")
}

func TestClientTakesASnapshot(t *testing.T) {
	ctx, client := fresh(t)
	stream, err := client.Snapshot(ctx)
	must(t, err)
	file, err := io.ReadAll(stream)
	must(t, err)
	expect(t, len(file)%512, 32)
	expect(t, sha256.Sum256(file[:len(file)-32]), file[len(file)-32:])
}

func TestClientLogsInByPasswordAndByCertificateOverMutualTLS(t *testing.T) {
	files := os.Getenv("CERTIFICATES") + "/"
	config := configFor(serve(t, "https", "--client-cert-auth", "--trusted-ca-file="+files+"ca.pem",
		"--cert-file="+files+"node.pem", "--key-file="+files+"node.key"))
	var err error
	config.TLS, err = transport.TLSInfo{CertFile: files + "root.pem", KeyFile: files + "root.key", TrustedCAFile: files + "ca.pem"}.ClientConfig()
	must(t, err)
	ctx, root := connect(t, config)
	done := func(_ any, err error) { must(t, err) }
	for _, name := range []string{"root", "alice"} {
		done(root.UserAdd(ctx, name, "secret"))
		done(root.RoleAdd(ctx, name))
		done(root.UserGrantRole(ctx, name, name))
	}
	done(root.RoleGrantPermission(ctx, "alice", "a", "b", clientv3.PermissionType(clientv3.PermReadWrite)))
	done(root.AuthEnable(ctx))
	done(root.Put(ctx, "z", "by certificate"))

	config.Username, config.Password = "alice", "secret"
	_, alice := connect(t, config)
	done(alice.Put(ctx, "a", "by password"))
	_, err = alice.Get(ctx, "z")
	expect(t, err == rpctypes.ErrPermissionDenied, true)
	// The client logs in again by itself when its token lapses.
	done(root.UserChangePassword(ctx, "alice", "secret"))
	done(alice.Get(ctx, "a"))
}
