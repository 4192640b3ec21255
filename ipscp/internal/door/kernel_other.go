//go:build !linux

package door

import (
	"net"
	"time"
)

func sinceArrival(net.Conn) time.Duration { return 0 }

func awaitOthers() {}
