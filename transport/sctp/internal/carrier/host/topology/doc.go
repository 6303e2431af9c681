// Package topology follows the interfaces, addresses and routes of a Linux host.
package topology
