package core

import (
	"sync"
	"sync/atomic"
)

// The bounds of the size of a send or receive buffer.
const (
	MinBuffer = 4 << 10
	MaxBuffer = 1 << 30
)

// ClampBuffer returns the nearest size that a buffer can have.
func ClampBuffer(size int64) int { return int(min(max(size, MinBuffer), MaxBuffer)) }

// budget is a stack's account of its associations and their buffers.
type budget struct {
	runtime                    Runtime
	maxAssociations, maxMemory int64
	associations, memory       atomic.Int64

	waiters budgetWaiters

	emptyMu sync.Mutex
	empty   sync.Cond
}

// chargeStep is the unit in which associations report their memory, so that
// most packets leave the shared counter alone.
const chargeStep = 8 << 10

func (b *budget) init(runtime Runtime, maxAssociations, maxMemory int64) {
	b.runtime, b.maxAssociations, b.maxMemory, b.empty.L = runtime, maxAssociations, maxMemory, &b.emptyMu
}

func (b *budget) exhausted() bool {
	return b.associations.Load() >= b.maxAssociations || b.memory.Load() >= b.maxMemory
}

func (b *budget) associationEnded() {
	if b.associations.Add(-1) == 0 {
		b.emptyMu.Lock()
		defer b.emptyMu.Unlock()
		b.empty.Broadcast()
	}
}

func (b *budget) awaitNoAssociations() {
	b.emptyMu.Lock()
	defer b.emptyMu.Unlock()
	for b.associations.Load() > 0 {
		b.empty.Wait()
	}
}

// bufferCeiling returns the size that no buffer may exceed for now, or 0.
//
// An association that finds memory short waits only for its own peer or reader,
// so those that hoard cannot stall the others.
func (b *budget) bufferCeiling() int {
	used, reserve := b.memory.Load(), b.maxMemory/2
	switch {
	case used < reserve:
		return 0
	case used >= b.maxMemory:
		return MinBuffer
	}
	// With bookkeeping, a receive buffer may take twice its size.
	const buffersEach = 3
	return ClampBuffer(reserve / max(b.associations.Load(), 1) / buffersEach)
}

// account is an association's entry in the budget. The association's lock guards it.
type account struct {
	charged     int
	listedUnder int // the ceiling under which it is among the waiters, or 0
}

// charge brings the budget up to date with a locked association, and the
// association with the budget.
func (b *budget) charge(a *Association) {
	used := a.engine.Memory()
	if !a.Closed() { // after which nothing says when the user lets go of them
		used += a.engine.UndeliveredMemory()
	}
	used &^= chargeStep - 1
	change := used - a.account.charged
	if change == 0 && !a.engine.HasBufferCeiling() {
		return
	}
	if change != 0 {
		b.memory.Add(int64(change))
		a.account.charged = used
	}
	ceiling := b.bufferCeiling()
	a.engine.SetBufferCeiling(ceiling)
	if ceiling != 0 && a.engine.Sender().Full() {
		b.await(a, ceiling)
	}
	if change < 0 {
		b.reviewWaiters()
	}
}
