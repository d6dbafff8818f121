// The scenario of ../README.md with go-capnp. Its argument is a node's client address.
// ../compile generates the package api.
package main

import (
	"context"
	"fmt"
	"net"
	"os"
	"slices"
	"strconv"

	"capnproto.org/go/capnp/v3"
	"capnproto.org/go/capnp/v3/rpc"

	"skerry/scenario/api"
)

func report(step string) {
	fmt.Println(step, plainCalls)
	plainCalls = 0
	must(fmt.Scanln())
}

func mix(store api.Store, first, end int64) {
	var f flight
	for i := first; i < end; i++ {
		value := fmt.Sprint(i)
		f.put(store, "mixed", value, "put")
		if i%5 == 0 {
			f.get(store, "mixed", value)
		}
		switch i % 50 {
		case 7:
			f.swap(store, "mixed", value, "swapped")
		case 14:
			f = append(f, other(store.Heads(background, nil)))
		case 21:
			f.putAndGet(store, "mixed", "batched")
		case 28:
			f = append(f, other(store.Status(background, nil)))
		case 33:
			f.increment(store, "counter", i/50+1)
		case 38:
			grant := func(lease api.Store_grantLease_Params) error {
				lease.SetSeconds(600)
				lease.SetId(i)
				return nil
			}
			f = append(f, other(store.GrantLease(background, grant)))
			f.putLeased(store, "leased", i)
		case 44:
			f.delete(store, "mixed")
		}
	}
	f.land()
}

func openWatch(store api.Store, key string) (api.Store_watch_Results_Future, capnp.ReleaseFunc) {
	return store.Watch(background, func(request api.WatchRequest) error {
		return must(request.NewKeys()).SetKey([]byte(key))
	})
}

func expectEvents(watch api.Watch, first, end int) {
	var values []int
	for !slices.Contains(values, end-1) {
		next, release := watch.Next(background, nil)
		events := must(must(next.Struct()).Events())
		expect(events.Len() > 0, true)
		for i := range events.Len() {
			value := must(must(events.At(i).Kv()).Value())
			values = append(values, must(strconv.Atoi(string(value))))
		}
		release()
	}
	// A watch begins at what is on disk, so it may also see puts that were sent before it.
	for i, value := range values {
		expect(value, min(first, values[0])+i)
	}
}

func sendPut(ctx context.Context, store api.Store, key string) (api.Reply_Future, capnp.ReleaseFunc) {
	plainCalls++
	return store.Put(ctx, func(put api.PutRequest) error { return fill(put, key, "") })
}

func cancel(store api.Store, sentDropped <-chan struct{}) {
	opening, release := openWatch(store, "quiet")
	defer release()
	watch := must(opening.Struct()).Watch()
	var f flight
	for i := range 50 {
		ctx, drop := context.WithCancel(background)
		release := func() {}
		if i%10 == 0 {
			_, release = watch.Next(ctx, nil)
		}
		sendPut(ctx, store, droppedKey)
		<-sentDropped
		drop()
		release() // Waits until the cancellation is on its way.
		f.put(store, "kept", fmt.Sprint(i), "put")
		f.get(store, "kept", fmt.Sprint(i))
		// Later calls then reuse the ids of the cancelled ones.
		if i%10 == 9 {
			f.land()
		}
	}
	for i := range 5 {
		f.put(store, "quiet", fmt.Sprint(i), "put")
	}
	f.land()
	expectEvents(watch, 0, 5)
}

func watchAmongPuts(store api.Store) {
	var f flight
	for i := range 50 {
		f.put(store, "watched", fmt.Sprint(i), "put")
	}
	opening, release := openWatch(store, "watched")
	defer release()
	for i := 50; i < 200; i++ {
		f.put(store, "watched", fmt.Sprint(i), "put")
	}
	expectEvents(opening.Watch(), 50, 200)
	f.land()
}

func logIn(store api.Store, user, password string) (api.Store_login_Results_Future, capnp.ReleaseFunc) {
	return store.Login(background, func(login api.Store_login_Params) error {
		check(login.SetUser(user))
		return login.SetPassword(password)
	})
}

func useRights(f *flight, store api.Store, user string, i int) {
	other := map[string]string{"alice": "bob", "bob": "alice"}[user]
	f.put(store, user+"/key", fmt.Sprint(i), "put")
	f.put(store, other+"/key", "trespass", "denied")
	f.get(store, user+"/key", fmt.Sprint(i))
	f.get(store, other+"/key", "denied")
}

func interleaveUsers(store api.Store) {
	aliceLogin, releaseAlice := logIn(store, "alice", "alice-password")
	defer releaseAlice()
	bobLogin, releaseBob := logIn(store, "bob", "bob-password")
	defer releaseBob()
	// Once each: asking an unresolved future for the same capability twice deadlocks go-capnp.
	alice, bob := aliceLogin.Store(), bobLogin.Store()
	// Either login may end first, so until then only each user's own calls have an order.
	var f, bobFlight flight
	for i := range 3 {
		useRights(&f, alice, "alice", i)
		useRights(&bobFlight, bob, "bob", i)
	}
	f.land()
	bobFlight.land()

	alice, bob = must(aliceLogin.Struct()).Store(), must(bobLogin.Struct()).Store()
	for i := 3; i < 50; i++ {
		useRights(&f, alice, "alice", i)
		useRights(&f, bob, "bob", i)
		f.put(store, "alice/key", "trespass", "unauthenticated")
	}
	f.land()
}

func visit(store api.Store, user string) {
	login, release := logIn(store, user, user+"-password")
	defer release()
	own := must(login.Struct()).Store()
	var f flight
	for i := range 20 {
		useRights(&f, own, user, i)
	}
	f.land()
}

func failToLogIn(store api.Store) {
	login, release := logIn(store, "alice", "wrong")
	defer release()
	promised := login.Store()
	var puts [3]api.Reply_Future
	for i := range puts {
		puts[i], _ = sendPut(background, promised, "alice/key")
	}
	for _, put := range puts {
		_, err := put.Struct()
		expect(err != nil, true)
	}
	expect(must(must(login.Struct()).Error()).Code(), api.Error_Code_unauthenticated)
	visit(store, "bob")
}

func main() {
	stream := socket{must(net.Dial("tcp", os.Args[1])), make(chan struct{})}
	connection := rpc.NewConn(rpc.NewStreamTransport(stream), nil)
	store := api.Store(connection.Bootstrap(background))
	mix(store, 0, 50)
	report("bootstrap")
	mix(store, 50, 450)
	report("pipelining")
	cancel(store, stream.sentDropped)
	report("cancelling")
	watchAmongPuts(store)
	report("watching")
	interleaveUsers(store)
	report("logins")
	for _, user := range []string{"bob", "alice", "bob", "alice"} {
		visit(store, user)
	}
	report("relogins")
	failToLogIn(store)
	report("failed-login")
}
