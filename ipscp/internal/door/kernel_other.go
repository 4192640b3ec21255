//go:build !linux

package door

func awaitOthers() {}
