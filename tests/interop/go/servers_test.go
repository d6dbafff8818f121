// Package interop runs real Go clients against Skerry, and against etcd for comparison.
//
// SERVER says which: the command that starts one, to which the flags for a lone node are added.
package interop

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// reserveAddress holds a port until the test ends. The kernel gives a bound port to nobody else,
// and a server may still listen on it.
func reserveAddress(t testing.TB) string {
	holder, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM|syscall.SOCK_CLOEXEC, 0)
	must(t, err)
	t.Cleanup(func() { _ = syscall.Close(holder) })
	must(t, syscall.Bind(holder, &syscall.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}}))
	must(t, syscall.SetsockoptInt(holder, syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1))
	bound, err := syscall.Getsockname(holder)
	must(t, err)
	return fmt.Sprint("127.0.0.1:", bound.(*syscall.SockaddrInet4).Port)
}

// serve starts a server that ends with the test, and returns its client address.
func serve(t testing.TB, scheme string, flags ...string) string {
	address, health, peer := reserveAddress(t), reserveAddress(t), "http://"+reserveAddress(t)
	command := strings.Fields(os.Getenv("SERVER"))
	if len(command) == 0 {
		t.Fatal("SERVER is not set: run ./dev interop")
	}
	server := exec.Command(command[0], append(append(command[1:],
		"--data-dir="+t.TempDir()+"/data",
		"--listen-client-urls="+scheme+"://"+address,
		"--advertise-client-urls="+scheme+"://"+address,
		"--listen-metrics-urls=http://"+health,
		"--listen-peer-urls="+peer,
		"--initial-advertise-peer-urls="+peer,
		"--initial-cluster=default="+peer,
		"--heartbeat-interval=10", "--election-timeout=100", "--bcrypt-cost=4"), flags...)...)
	server.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	var log strings.Builder
	server.Stderr = &log
	must(t, server.Start())
	t.Cleanup(func() {
		_ = server.Process.Kill()
		_ = server.Wait()
		if t.Failed() {
			t.Log("the server said:\n", log.String())
		}
	})
	for range 2000 {
		if reply, err := http.Get("http://" + health + "/health"); err == nil {
			reply.Body.Close()
			if reply.StatusCode == http.StatusOK {
				return address
			}
		}
		time.Sleep(10 * time.Millisecond)
	}
	t.Fatal("the server did not start")
	return ""
}

func configFor(address string) clientv3.Config {
	return clientv3.Config{Endpoints: []string{address}, DialTimeout: 20 * time.Second, Logger: zap.NewNop()}
}

func connect(t testing.TB, config clientv3.Config) (context.Context, *clientv3.Client) {
	client, err := clientv3.New(config)
	must(t, err)
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	t.Cleanup(func() {
		cancel()
		client.Close()
	})
	return ctx, client
}

func expect(t testing.TB, got, want any) {
	t.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		t.Fatalf("got %v, want %v", got, want)
	}
}
