// Package integration tests whole netstacks talking SCTP to each other in
// memory. Tests against other SCTP stacks are in the peers module below it.
package integration
