// Package heap is a priority queue whose items know their place in it, so that
// any of them can be removed or moved in logarithmic time.
package heap

// Place is embedded in an item. Its zero value means not in a heap.
type Place struct{ position int32 } // index + 1

// HeapPlace implements part of Item.
func (p *Place) HeapPlace() *Place { return p }

// Queued reports whether the item is in a heap.
func (p *Place) Queued() bool { return p.position != 0 }

// Item is a member of a heap.
type Item[T any] interface {
	// Precedes reports whether the item belongs nearer the top than other.
	Precedes(other T) bool
	HeapPlace() *Place
}

// Heap is a priority queue. Its zero value is empty.
type Heap[T Item[T]] struct{ items []T }

// Len returns the number of items.
func (h *Heap[T]) Len() int { return len(h.items) }

// Top returns the first item of a heap that is not empty.
func (h *Heap[T]) Top() T { return h.items[0] }

// Items returns the items in no order. The slice is valid until the heap changes.
func (h *Heap[T]) Items() []T { return h.items }

// Push adds an item.
func (h *Heap[T]) Push(item T) {
	h.items = append(h.items, item)
	h.settle(item, len(h.items)-1)
}

// Fix moves an item whose priority has changed.
func (h *Heap[T]) Fix(item T) { h.settle(item, int(item.HeapPlace().position)-1) }

// Remove takes an item out, if it is in.
func (h *Heap[T]) Remove(item T) {
	place := item.HeapPlace()
	if !place.Queued() {
		return
	}
	i, last := int(place.position)-1, len(h.items)-1
	place.position = 0
	moved := h.items[last]
	clear(h.items[last:])
	h.items = h.items[:last]
	if i != last {
		h.settle(moved, i)
	}
}

// settle stores item where it belongs, starting from the free slot i.
func (h *Heap[T]) settle(item T, i int) {
	for parent := (i - 1) / 2; i > 0 && item.Precedes(h.items[parent]); parent = (i - 1) / 2 {
		h.store(h.items[parent], i)
		i = parent
	}
	for child := 2*i + 1; child < len(h.items); child = 2*i + 1 {
		if child+1 < len(h.items) && h.items[child+1].Precedes(h.items[child]) {
			child++
		}
		if !h.items[child].Precedes(item) {
			break
		}
		h.store(h.items[child], i)
		i = child
	}
	h.store(item, i)
}

func (h *Heap[T]) store(item T, i int) {
	h.items[i] = item
	item.HeapPlace().position = int32(i + 1)
}
