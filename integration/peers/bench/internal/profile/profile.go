// Package profile gives a command the flags -cpuprofile and -memprofile.
package profile

import (
	"errors"
	"flag"
	"os"
	"runtime"
	"runtime/pprof"
)

// Files names the profiles to write. An empty name means none.
type Files struct{ CPU, Memory string }

// AddFlags defines the flags that set f.
func (f *Files) AddFlags() {
	flag.StringVar(&f.CPU, "cpuprofile", "", "write a CPU profile of this process's timed runs to `file`")
	flag.StringVar(&f.Memory, "memprofile", "", "write an allocation profile of this process to `file`")
}

// Run profiles work.
func (f Files) Run(work func() error) (err error) {
	if f.CPU != "" {
		file, createErr := os.Create(f.CPU)
		if createErr != nil {
			return createErr
		}
		defer func() { err = errors.Join(err, file.Close()) }()
		if err := pprof.StartCPUProfile(file); err != nil {
			return err
		}
		defer pprof.StopCPUProfile()
	}
	if err := work(); err != nil || f.Memory == "" {
		return err
	}
	file, err := os.Create(f.Memory)
	if err != nil {
		return err
	}
	runtime.GC() // the profile is as of the last collection
	return errors.Join(pprof.Lookup("allocs").WriteTo(file, 0), file.Close())
}
