//go:build !unix

package gateway

// awaitReset cannot wait here without reading. The next read or write finds the reset.
func awaitReset(Socket) error { return nil }
