package main

import (
	"bytes"
	"net"
)

// go-capnp never sends a call that is cancelled while in its queue. A socket tells when the put of
// droppedKey has left, and so all calls before it.
type socket struct {
	net.Conn
	sentDropped chan struct{}
}

const droppedKey = "dropped"

func (s socket) Write(data []byte) (int, error) {
	written, err := s.Conn.Write(data)
	if bytes.Contains(data, []byte(droppedKey)) {
		s.sentDropped <- struct{}{}
	}
	return written, err
}
