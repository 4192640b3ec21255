//go:build !linux

package transport

import "net"

func streamOf(c *net.TCPConn) stream { return plainStream{c} }
