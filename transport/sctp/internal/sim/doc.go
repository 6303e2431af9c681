// Package sim holds only tests. They run two stacks of package core against each
// other over a simulated network. Time is virtual, and the stacks' goroutines are
// calls or coroutines that run one at a time, so a run is decided by its seed alone.
//
// To replay one seed, or to run more than the usual number:
//
//	go test ./transport/sctp/internal/sim -run TestRandomNetworks -seed 17
//	go test ./transport/sctp/internal/sim -run TestEverythingAtOnce -seeds 100000
package sim
