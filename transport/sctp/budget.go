package sctp

import "sync/atomic"

// budget is a stack's account of its associations and their buffers.
type budget struct {
	maxAssociations, maxMemory int64
	associations, memory       atomic.Int64

	waiters budgetWaiters
}

// chargeStep is the unit in which associations report their memory, so that
// most packets leave the shared counter alone.
const chargeStep = 8 << 10

func (b *budget) exhausted() bool {
	return b.associations.Load() >= b.maxAssociations || b.memory.Load() >= b.maxMemory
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
		return minBuffer
	}
	// With bookkeeping, a receive buffer may take twice its size.
	const buffersEach = 3
	return clampBuffer(reserve / max(b.associations.Load(), 1) / buffersEach)
}

// chargeLocked brings the budget up to date with the association, and the
// association with the budget.
func (a *association) chargeLocked() {
	used, b := a.engine.Memory(), &a.proto.budget
	if !a.userClosed { // after which nothing says when the user lets go of them
		used += a.engine.UndeliveredMemory()
	}
	used &^= chargeStep - 1
	change := used - a.charged
	if change == 0 && !a.engine.HasBufferCeiling() {
		return
	}
	if change != 0 {
		b.memory.Add(int64(change))
		a.charged = used
	}
	ceiling := b.bufferCeiling()
	a.engine.SetBufferCeiling(ceiling)
	if ceiling != 0 && a.engine.Sender().Full() {
		a.awaitBudgetLocked(ceiling)
	}
	if change < 0 {
		a.proto.reviewBudgetWaiters()
	}
}
