// Package load tests a stack's limits, and measures it under the loads that they
// are for. All traffic stays in memory. docs/limits.md has the figures.
package load
