//go:build !linux

package backlog

import "io"

func isEmpty(io.Reader) bool { return false }

func wakeMonitor() {}
