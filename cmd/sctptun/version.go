package main

import (
	"fmt"
	"runtime"
	"runtime/debug"
)

// version names the build, and the gVisor in it, as the go command recorded them.
func version() string {
	own, gvisor := "(unknown)", "(unknown)"
	if info, ok := debug.ReadBuildInfo(); ok {
		own = info.Main.Version
		for _, dep := range info.Deps {
			if dep.Path == "gvisor.dev/gvisor" {
				gvisor = dep.Version
			}
		}
	}
	return fmt.Sprintf("%s (%s %s/%s, gVisor %s)", own, runtime.Version(), runtime.GOOS, runtime.GOARCH, gvisor)
}
