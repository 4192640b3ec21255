package door

import (
	"net"
	"os"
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

// awaitOthers returns once the reader of every socket that is ready now has been woken. The last of them may not
// have run yet, but are queued already when the caller starts new work. The kernel reports sockets in order, so
// this makes a descriptor of its own ready, and waits to hear of it. It gives up if there is none to spare.
func awaitOthers() {
	fd, err := unix.Eventfd(0, unix.EFD_NONBLOCK|unix.EFD_CLOEXEC)
	if err != nil {
		return
	}
	event := os.NewFile(uintptr(fd), "turn")
	defer func() { _ = event.Close() }()
	if raw, err := event.SyscallConn(); err == nil {
		raised := false
		_ = raw.Read(func(uintptr) (done bool) {
			if raised {
				return true
			}
			raised = true
			_, err := unix.Write(fd, []byte{1, 0, 0, 0, 0, 0, 0, 0})
			return err != nil
		})
	}
}
