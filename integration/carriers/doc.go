// Package carriers holds only tests: one table of behaviour, which must be the same
// on netstack's IP layer, over UDP and on the host's own addresses.
package carriers
