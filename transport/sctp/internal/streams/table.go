// Package streams keeps per-stream state that appears on first use.
package streams

import (
	"iter"
	"maps"
)

// Table maps a stream identifier to its state. Its zero value is empty.
type Table[T any] struct {
	all map[uint16]*T // nil until a second stream is used

	// Traffic mostly stays on one stream for a while.
	recent   *T
	recentID uint16
}

// Get returns the state of a stream, which starts as T's zero value.
func (t *Table[T]) Get(id uint16) *T {
	state := t.Find(id)
	if state == nil {
		if t.all == nil && t.recent != nil {
			t.all = map[uint16]*T{t.recentID: t.recent}
		}
		if state = new(T); t.all != nil {
			t.all[id] = state
		}
	}
	t.recent, t.recentID = state, id
	return state
}

// Find returns the state of a stream, or nil if it has not been used.
func (t *Table[T]) Find(id uint16) *T {
	if t.recentID == id {
		return t.recent
	}
	return t.all[id]
}

// Len returns how many streams have been used.
func (t *Table[T]) Len() int {
	if t.all == nil && t.recent != nil {
		return 1
	}
	return len(t.all)
}

// Some yields the state of those of the streams that have been used. An empty
// list stands for all.
func (t *Table[T]) Some(ids []uint16) iter.Seq[*T] {
	if len(ids) == 0 {
		if t.all != nil {
			return maps.Values(t.all)
		}
		ids = []uint16{t.recentID}
	}
	return func(yield func(*T) bool) {
		for _, id := range ids {
			if state := t.Find(id); state != nil && !yield(state) {
				return
			}
		}
	}
}
