// Package pool recycles objects together with their payload buffers, by size.
package pool

import (
	"math/bits"
	"sync"
)

const (
	smallestLog = 5
	largestLog  = 20
	classes     = 2*(largestLog-smallestLog) + 1
)

// Capacity returns the size of the buffer that holds n bytes. Sizes step by
// halves (32, 48, 64, 96, ...), so at most a third of a buffer is wasted.
func Capacity(n int) int {
	_, capacity := classOf(n)
	return capacity
}

func classOf(n int) (class, capacity int) {
	if n <= 1<<smallestLog {
		return 0, 1 << smallestLog
	}
	if n > 1<<largestLog {
		return classes, n
	}
	log := bits.Len(uint(n - 1))
	class = 2 * (log - smallestLog)
	if between := 3 << (log - 2); n <= between {
		return class - 1, between
	}
	return class, 1 << log
}

// Sized holds idle values of T, each of which owns a buffer. The zero value is
// ready for concurrent use.
type Sized[T any] struct {
	classes [classes]sync.Pool
}

// Get returns an idle value whose buffer holds Capacity(n) bytes, or nil.
func (p *Sized[T]) Get(n int) *T {
	class, _ := classOf(n)
	if class == classes {
		return nil
	}
	v, _ := p.classes[class].Get().(*T)
	return v
}

// Put takes back a value whose buffer has the given capacity.
func (p *Sized[T]) Put(v *T, capacity int) {
	if class, _ := classOf(capacity); class < classes {
		p.classes[class].Put(v)
	}
}
