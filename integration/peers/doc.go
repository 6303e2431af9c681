// Package peers tests netsctp against other SCTP stacks. It is a module of its
// own so that their dependencies stay out of netsctp's.
package peers
