package main

import (
	"context"
	"fmt"

	"skerry/scenario/api"
)

var (
	background = context.Background()
	plainCalls = 0
)

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func expect[T comparable](got, wanted T) {
	if got != wanted {
		panic(fmt.Sprintf("got %v, wanted %v", got, wanted))
	}
}

type call struct {
	outcome func() (revision int64, said string)
	release func()
	wanted  string
	writes  bool
}

// A flight is calls that are sent at once, and checked later in the order that they were sent.
type flight []call

func saidBy(reply api.Reply) string {
	switch reply.Which() {
	case api.Reply_Which_error:
		return must(reply.Error()).Code().String()
	case api.Reply_Which_range:
		if kvs := must(must(reply.Range()).Kvs()); kvs.Len() == 1 {
			return string(must(kvs.At(0).Value()))
		}
		return ""
	case api.Reply_Which_delete:
		return fmt.Sprint("deleted ", must(reply.Delete()).Deleted())
	case api.Reply_Which_txn:
		return fmt.Sprint("succeeded ", must(reply.Txn()).Succeeded())
	case api.Reply_Which_total:
		return fmt.Sprint("total ", reply.Total())
	}
	return reply.Which().String()
}

func fill(put api.PutRequest, key, value string) error {
	check(put.SetKey([]byte(key)))
	return put.SetValue([]byte(value))
}

func (f *flight) plain(sent api.Reply_Future, release func(), wanted string, writes bool) {
	plainCalls++
	*f = append(*f, call{func() (int64, string) {
		reply := must(sent.Struct())
		return must(reply.Header()).Revision(), saidBy(reply)
	}, release, wanted, writes})
}

func other[R interface{ HasError() bool }](sent interface{ Struct() (R, error) }, release func()) call {
	return call{func() (int64, string) {
		expect(must(sent.Struct()).HasError(), false)
		return 0, "done"
	}, release, "done", false}
}

func (f *flight) put(store api.Store, key, value, wanted string) {
	sent, release := store.Put(background, func(put api.PutRequest) error {
		return fill(put, key, value)
	})
	f.plain(sent, release, wanted, wanted == "put")
}

func (f *flight) putLeased(store api.Store, key string, lease int64) {
	sent, release := store.Put(background, func(put api.PutRequest) error {
		put.SetLease(lease)
		return fill(put, key, "")
	})
	f.plain(sent, release, "put", true)
}

func (f *flight) get(store api.Store, key, wanted string) {
	sent, release := store.Range(background, func(request api.RangeRequest) error {
		return must(request.NewKeys()).SetKey([]byte(key))
	})
	f.plain(sent, release, wanted, false)
}

func (f *flight) delete(store api.Store, key string) {
	sent, release := store.Delete(background, func(request api.DeleteRequest) error {
		return must(request.NewKeys()).SetKey([]byte(key))
	})
	f.plain(sent, release, "deleted 1", true)
}

func (f *flight) increment(store api.Store, key string, total int64) {
	sent, release := store.Increment(background, func(request api.IncrementRequest) error {
		return request.SetKey([]byte(key))
	})
	f.plain(sent, release, fmt.Sprint("total ", total), true)
}

func (f *flight) swap(store api.Store, key, from, to string) {
	sent, release := store.Txn(background, func(txn api.TxnRequest) error {
		compare := must(txn.NewCompares(1)).At(0)
		check(must(compare.NewKeys()).SetKey([]byte(key)))
		check(compare.SetValue([]byte(from)))
		return fill(must(must(txn.NewSuccess(1)).At(0).NewPut()), key, to)
	})
	f.plain(sent, release, "succeeded true", true)
}

func (f *flight) putAndGet(store api.Store, key, value string) {
	sent, release := store.Batch(background, func(batch api.Store_batch_Params) error {
		requests := must(batch.NewRequests(2))
		check(fill(must(requests.At(0).NewPut()), key, value))
		return must(must(requests.At(1).NewRange()).NewKeys()).SetKey([]byte(key))
	})
	plainCalls++
	*f = append(*f, call{func() (int64, string) {
		replies := must(must(sent.Struct()).Replies())
		put, get := replies.At(0), replies.At(1)
		return must(put.Header()).Revision(), saidBy(put) + ", " + saidBy(get)
	}, release, "put, " + value, true})
}

func (f *flight) land() {
	var last int64
	for _, call := range *f {
		revision, said := call.outcome()
		call.release()
		expect(said, call.wanted)
		if said == "done" || said == "denied" || said == "unauthenticated" {
			continue
		}
		if revision < last || call.writes && revision == last {
			panic(fmt.Sprintf("%q has revision %d, after %d", said, revision, last))
		}
		last = revision
	}
	*f = nil
}
