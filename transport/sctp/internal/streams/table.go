// Package streams keeps per-stream state that appears on first use.
package streams

import (
	"iter"
	"maps"
)

// Table maps a stream identifier to its state. Its zero value is empty.
type Table[T any] struct {
	all map[uint16]*T

	// Traffic mostly stays on one stream for a while.
	recent   *T
	recentID uint16
}

// Get returns the state of a stream, which starts as T's zero value.
func (t *Table[T]) Get(id uint16) *T {
	if t.recent != nil && t.recentID == id {
		return t.recent
	}
	state := t.all[id]
	if state == nil {
		if t.all == nil {
			t.all = make(map[uint16]*T)
		}
		state = new(T)
		t.all[id] = state
	}
	t.recent, t.recentID = state, id
	return state
}

// Len returns how many streams have been used.
func (t *Table[T]) Len() int { return len(t.all) }

// Find returns the state of a stream, or nil if it has not been used.
func (t *Table[T]) Find(id uint16) *T { return t.all[id] }

// Some yields the state of those of the streams that have been used. An empty
// list stands for all.
func (t *Table[T]) Some(ids []uint16) iter.Seq[*T] {
	if len(ids) == 0 {
		return maps.Values(t.all)
	}
	return func(yield func(*T) bool) {
		for _, id := range ids {
			if state := t.all[id]; state != nil && !yield(state) {
				return
			}
		}
	}
}
