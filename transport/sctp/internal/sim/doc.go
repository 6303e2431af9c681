// Package sim holds only tests. They run two engines against each other over a
// simulated network, in virtual time and on one goroutine, so that a run is
// decided by its seed alone.
//
// To replay one seed, or to run more than the usual number:
//
//	go test ./transport/sctp/internal/sim -run TestRandomNetworks -seed 17
//	go test ./transport/sctp/internal/sim -run TestEverythingAtOnce -seeds 100000
package sim
