package backlog

import (
	"io"
	"syscall"

	"golang.org/x/sys/unix"
)

// isEmpty reports whether a stream is a socket that has nothing to read.
func isEmpty(stream io.Reader) (empty bool) {
	socket, ok := stream.(syscall.Conn)
	if !ok {
		return false
	}
	if raw, err := socket.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { // the read will report an error
			waiting, err := unix.IoctlGetUint32(int(fd), unix.SIOCINQ)
			empty = err == nil && waiting == 0
		})
	}
	return empty
}

// wakeMonitor makes a system call of the usual kind. Raw ones leave the runtime's monitor thread asleep, and only
// that preempts a reader whose socket never empties, for the sake of timers and of other sockets.
func wakeMonitor() { _, _, _ = unix.Syscall(unix.SYS_GETPID, 0, 0, 0) }
