// Command etcd is etcd with its usual flags, through its embed module. go.mod makes it 3.6, a second
// reference for the tests, and bench/rivals/etcd.mod the newest, a rival.
package main

import (
	"flag"
	"log"

	"go.etcd.io/etcd/client/pkg/v3/types"
	"go.etcd.io/etcd/server/v3/embed"
)

func main() {
	config := embed.NewConfig()
	config.AddFlags(flag.CommandLine)
	flag.Parse()
	urls := func(name string) types.URLs {
		text := flag.Lookup(name).Value.String()
		if text == "" {
			return nil
		}
		return types.MustNewURLs([]string{text})
	}
	config.ListenClientUrls = urls("listen-client-urls")
	config.AdvertiseClientUrls = urls("advertise-client-urls")
	config.ListenMetricsUrls = urls("listen-metrics-urls")
	config.ListenPeerUrls = urls("listen-peer-urls")
	config.AdvertisePeerUrls = urls("initial-advertise-peer-urls")
	server, err := embed.StartEtcd(config)
	if err != nil {
		log.Fatal(err)
	}
	log.Fatal(<-server.Err())
}
