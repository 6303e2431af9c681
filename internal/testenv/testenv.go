// Package testenv gives tests the privileges and tools they need, or says
// which one is lacking.
package testenv

import (
	"os"
	"os/exec"
	"testing"
)

// Missing ends a test that cannot run without what. It skips, except in CI,
// where a skip would hide that the test never runs.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("missing in CI: %s", what)
	}
	t.Skipf("missing: %s", what)
}

// NeedTool returns the path of a program, or calls [Missing].
func NeedTool(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, "the program "+name)
	}
	return path
}

// NeedTUN calls [Missing] unless the TUN driver can be opened.
func NeedTUN(t testing.TB) {
	t.Helper()
	driver, err := os.OpenFile("/dev/net/tun", os.O_RDWR, 0)
	if err != nil {
		Missing(t, "access to the TUN driver: "+err.Error())
	}
	if err := driver.Close(); err != nil {
		t.Fatal(err)
	}
}
