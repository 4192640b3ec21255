package door

import (
	"net"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// sinceArrival returns how long ago the kernel last got data for a TCP connection, or 0 if it does not say.
func sinceArrival(c net.Conn) (d time.Duration) {
	socket, ok := c.(syscall.Conn)
	if !ok {
		return 0
	}
	if raw, err := socket.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { // the next read will report an error
			if info, err := unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO); err == nil {
				d = time.Duration(info.Last_data_recv) * time.Millisecond
			}
		})
	}
	return d
}
