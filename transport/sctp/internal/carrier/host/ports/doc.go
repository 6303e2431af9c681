// Package ports reserves SCTP ports among the processes of a network namespace, by
// the rules that Linux has for its own.
package ports
