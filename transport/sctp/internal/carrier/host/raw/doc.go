// Package raw reaches other hosts through raw IP sockets, which any number of processes
// can have open on one address.
package raw
