// Package namespace keeps a stack in one network namespace of Linux, whichever
// threads its goroutines run on.
package namespace
